// Seeds what a daemon reads from /dev/random and /dev/urandom, as seed.c does its other random numbers.
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "preload.h"

// A daemon reads only seeds, ids and keys from there. Longer reads are spared the look at their descriptor.
#define LONGEST_KEY 256

// The C library has read under this name too.
extern ssize_t __read(int fd, void *buffer, size_t size);

static bool is_random_device(int fd) {
	const unsigned memory_devices = 1, random = 8, urandom = 9;
	struct stat file;
	if (kernel(SYS_fstat, fd, (long)&file, 0, 0, 0, 0) != 0 || !S_ISCHR(file.st_mode)) {
		return false;
	}
	return file.st_rdev == makedev(memory_devices, random) || file.st_rdev == makedev(memory_devices, urandom);
}

REPLACES ssize_t read(int fd, void *buffer, size_t size) {
	if (size > LONGEST_KEY || !is_random_device(fd)) {
		return __read(fd, buffer, size);
	}
	seeded_bytes(buffer, size);
	return size;
}

// A program that was built with _FORTIFY_SOURCE may call this, with the size of its buffer as well.
REPLACES ssize_t __read_chk(int fd, void *buffer, size_t size) __attribute__((alias("read")));
