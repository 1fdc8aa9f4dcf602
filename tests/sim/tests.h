/* The tests that main.c describes. Worlds take their seeds in turn, from the one given. */
#ifndef TEST_SIM_TESTS_H
#define TEST_SIM_TESTS_H

#include <stdint.h>

void test_cuts(uint64_t seed, uint64_t count);
void test_faults(uint64_t seed, uint64_t count);
void test_damage(uint64_t seed, uint64_t count);
void test_seal(uint64_t seed, uint64_t count);
void test_loss(uint64_t seed, uint64_t count);
void test_gc(uint64_t seed, uint64_t count);
void test_growth(uint64_t seed, uint64_t count);
void test_emptied(uint64_t seed, uint64_t count);
void test_trust(uint64_t seed, uint64_t count);
void test_outage(uint64_t seed, uint64_t count);
void test_cloud(uint64_t seed, uint64_t count);
void test_replay(uint64_t seed, uint64_t count);

#endif
