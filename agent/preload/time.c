// Replaces the functions that read the time.
#include <sys/time.h>

#include "page.h"
#include "preload.h"

// The calendar starts on 1 January 2000, as clockpage.Calendar says.
#define CALENDAR (INT64_C(946684800) * SECOND)
// The monotonic clocks start at a day, since a daemon may take a reading near zero for "long ago".
#define UPTIME (86400 * SECOND)
// A longer timeout counts as none, so that no sum overflows.
#define LONGEST_SECONDS INT64_C(4000000000)

PER_THREAD uint64_t clock_readings;

struct timespec to_timespec(int64_t nanoseconds) {
	return (struct timespec){.tv_sec = nanoseconds / SECOND, .tv_nsec = nanoseconds % SECOND};
}

static int64_t to_nanoseconds(const struct timespec *t) { return t->tv_sec * SECOND + t->tv_nsec; }

int64_t deadline_after(const struct timespec *timeout) {
	if (timeout == NULL || timeout->tv_sec > LONGEST_SECONDS) {
		return NEVER;
	}
	return lab_now() + to_nanoseconds(timeout);
}

// The two kinds of clock are thirty years apart, so a reading shows which one it is of.
int64_t deadline_at(const struct timespec *reading) {
	if (reading == NULL || reading->tv_sec > LONGEST_SECONDS) {
		return NEVER;
	}
	int64_t nanoseconds = to_nanoseconds(reading);
	return nanoseconds - (nanoseconds > CALENDAR / 2 ? CALENDAR : UPTIME);
}

// A timer may be due only once the time is past it, and not at it. babeld then reads the clock in a loop, and does not
// wait. So a microsecond goes by for each READINGS_PER_TICK with no poll between them, which is far less than they
// really take. That ends after MOST_TICKS, and the keeper then finds that the thread never waits.
#define READINGS_PER_TICK 10000
#define MOST_TICKS 100

static struct timespec read_clock(int64_t start) {
	clock_readings++;
	if (clock_readings % READINGS_PER_TICK == 0 && clock_readings / READINGS_PER_TICK <= MOST_TICKS) {
		int64_t tick = lab_now() + MICROSECOND;
		for (bool worked = true; lab_now() < tick; worked = false) {
			end_turn(tick, worked);
		}
	}
	return to_timespec(start + lab_now());
}

REPLACES int clock_gettime(clockid_t clock, struct timespec *reading) {
	switch (clock) {
	case CLOCK_REALTIME:
	case CLOCK_REALTIME_COARSE:
	case CLOCK_TAI:
		*reading = read_clock(CALENDAR);
		return 0;
	case CLOCK_MONOTONIC:
	case CLOCK_MONOTONIC_COARSE:
	case CLOCK_MONOTONIC_RAW:
	case CLOCK_BOOTTIME:
		*reading = read_clock(UPTIME);
		return 0;
	default:
		// The others count processor time, and a router's work takes none.
		*reading = to_timespec(0);
		return 0;
	}
}

REPLACES int gettimeofday(struct timeval *restrict reading, void *restrict zone) {
	(void)zone;
	struct timespec now = read_clock(CALENDAR);
	reading->tv_sec = now.tv_sec;
	reading->tv_usec = now.tv_nsec / MICROSECOND;
	return 0;
}

REPLACES time_t time(time_t *reading) {
	time_t now = read_clock(CALENDAR).tv_sec;
	if (reading != NULL) {
		*reading = now;
	}
	return now;
}

REPLACES int timespec_get(struct timespec *reading, int base) {
	*reading = read_clock(CALENDAR);
	return base;
}
