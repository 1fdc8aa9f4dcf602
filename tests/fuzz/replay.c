/* Runs a target without libFuzzer: on its seeds, and then on each file that is named. */
#include <stdio.h>

#include "fuzz/files.h"

int main(int argc, char **argv)
{
    seeds_make(NULL);
    for (int i = 1; i < argc; i++) {
        struct jup_buffer file = file_load(argv[i]);
        void *input = exact_copy(file.data, file.size);

        fprintf(stderr, "%s\n", argv[i]);
        fuzz_run(jup_cursor_over(input, file.size));
        free(input);
        jup_buffer_free(&file);
    }
    return 0;
}
