/* All of libjupiter. */
#ifndef JUPITER_JUPITER_H
#define JUPITER_JUPITER_H

#include <jupiter/check.h>
#include <jupiter/cloud.h>
#include <jupiter/dir.h>
#include <jupiter/error.h>
#include <jupiter/file.h>
#include <jupiter/gc.h>
#include <jupiter/name.h>
#include <jupiter/peer.h>
#include <jupiter/score.h>
#include <jupiter/shard.h>
#include <jupiter/store.h>
#include <jupiter/tree.h>

#endif
