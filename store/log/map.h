/*
 * The map of a compacted extent. Records keep their offsets, and so their addresses, when the ones
 * between them are dropped. The map tells which runs of offsets are left, and so where they lie:
 *
 *     header | map | run | run | ... | table and seal | map
 */
#ifndef JUP_LOG_MAP_H
#define JUP_LOG_MAP_H

#include "store/base/bytes.h"
#include "store/log/record.h"

#define JUP_MAP_TRAILER_SIZE 8 /* enough to tell the size of the map that it ends */

struct jup_run {
    uint32_t start, size;
    uint32_t at; /* in the file */
};

/* In order. The last run is the table and the seal. An extent as it was written has no runs. */
typedef JUP_ARRAY(struct jup_run) jup_map;

/* The bytes that one copy of a map with so many runs takes in the file. */
size_t jup_map_size(size_t run_count);

/* The size of the packed map that ends with these bytes. They are not checked. */
size_t jup_map_size_by_trailer(const uint8_t trailer[JUP_MAP_TRAILER_SIZE]);

/* Works out where the runs lie, from their sizes. */
void jup_map_lay_out(jup_map *map);

/* Appends one copy of the map to out, with the extent's mark and a checksum. */
void jup_map_pack(const jup_map *map, const struct jup_extent_tag *tag, struct jup_buffer *out);

/* Fills an empty map, and sets the stamp's mark. JUP_ECORRUPT comes without a message. */
int jup_map_unpack(jup_map *map, struct jup_extent_tag *tag, const uint8_t *bytes, size_t size);

/* Where an offset lies in the file, or would if it had been kept. */
uint32_t jup_map_place(const jup_map *map, uint32_t offset);

/* Whether an offset is in a run. Always true for an extent that is not compacted. */
bool jup_map_keeps(const jup_map *map, uint32_t offset);

/* The offset at which a file of this size ends. */
uint64_t jup_map_reach(const jup_map *map, uint64_t file_size);

#endif
