#define LANES 8
#define LANES_FUNCTION jup_lanes_avx512
#include "store/base/lanes.h"
