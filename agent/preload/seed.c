// Replaces the sources of a daemon's random numbers with a stream from the study's seed.
//
// This file is also a library by itself, for FRR on the real clock. FRR seeds its timers' jitter from the time in
// seconds, so routers that start together would all draw the same numbers.
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "preload.h"

#define SEED_VARIABLE "TIERLAB_SEED"

// draw returns the next number of SplitMix64.
static uint64_t draw(void) {
	static _Atomic uint64_t drawn;
	const char *seed = getenv(SEED_VARIABLE);
	uint64_t z = (seed != NULL ? read_decimal(&seed) : 0) + ++drawn * UINT64_C(0x9e3779b97f4a7c15);
	z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
	return z ^ z >> 31;
}

// initstate seeds the generator of random and rand, as srandom would.
REPLACES void srandom(unsigned ignored) {
	static int32_t state[32];
	(void)ignored;
	initstate(draw(), (char *)state, sizeof state);
}

REPLACES void srand(unsigned ignored) { srandom(ignored); }

void seeded_bytes(void *buffer, size_t size) {
	for (size_t i = 0; i < size; i++) {
		((unsigned char *)buffer)[i] = draw();
	}
}

REPLACES void arc4random_buf(void *buffer, size_t size) { seeded_bytes(buffer, size); }

REPLACES uint32_t arc4random(void) { return draw(); }

REPLACES uint32_t arc4random_uniform(uint32_t limit) { return limit == 0 ? 0 : draw() % limit; }

REPLACES ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
	(void)flags;
	seeded_bytes(buffer, size);
	return size;
}

REPLACES int getentropy(void *buffer, size_t size) {
	seeded_bytes(buffer, size);
	return 0;
}
