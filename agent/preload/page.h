// The memory that a router shares with the keeper of its clock. internal/clockpage defines it, and explains each field.
#ifndef TIERLAB_PAGE_H
#define TIERLAB_PAGE_H

#include <linux/filter.h>
#include <stdatomic.h>
#include <stdint.h>

#define PAGE_VARIABLE "TIERLAB_CLOCK"
#define NEVER INT64_MAX
#define SEATS 80

enum { RUNNING, WAITING };

struct seat {
	_Atomic uint32_t state;
	_Atomic int32_t thread;
	_Atomic int64_t deadline;
	_Atomic int32_t process;
	_Atomic uint32_t worked;
	_Atomic uint32_t whole;
	uint32_t core;
};

struct page {
	_Atomic int64_t now;
	_Atomic int64_t backlog;
	_Atomic uint32_t has_events;
	_Atomic uint32_t taken;
	_Atomic uint32_t crowded;
	_Atomic uint32_t filter_size;
	_Atomic int32_t listener;
	uint32_t unused[7];
	struct sock_filter filter[184];
	struct seat seats[SEATS];
};

#endif
