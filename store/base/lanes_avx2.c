#define LANES 4
#define LANES_FUNCTION jup_lanes_avx2
#include "store/base/lanes.h"
