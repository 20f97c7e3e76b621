// Replaces the functions that wait for descriptors, and those that sleep.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <unistd.h>

#include "page.h"
#include "preload.h"

// As a sixth argument of ppoll, this lets the call through the seccomp filter. turns.ownPoll has the same value.
#define OWN_POLL 0x7469636b

// A thread may wait for a time by polling with no timeout, again and again. On a clock that stands, that would never
// end. So one that spins sleeps for a millisecond now and then. A thread that only has much work polls like that too,
// and must lose no time by it. It is told apart in two ways:
//
//   - FRR rounds each timeout down to milliseconds, and spins through the rest. It then does no work, which shows in
//     that it reads the clock only to find its next timer.
//   - isisd puts off a new LSP for 100 ms by a timer of zero that it keeps setting. No real work takes so many polls.
#define READINGS_OF_NO_WORK 2
#define POLLS_OF_A_SPIN 8
#define POLLS_OF_ANY_WORK 10000

// These count the polls in a row that had no timeout: all of them, and those that look like a spin.
static PER_THREAD uint64_t hasty_polls, idle_polls;

static bool is_spinning(bool found_nothing) {
	hasty_polls++;
	bool did_nothing = found_nothing && clock_readings <= READINGS_OF_NO_WORK;
	idle_polls = did_nothing || hasty_polls > POLLS_OF_ANY_WORK ? idle_polls + 1 : 0;
	return idle_polls >= POLLS_OF_A_SPIN;
}

static long poll_now(struct pollfd *fds, nfds_t count, const sigset_t *mask) {
	struct timespec zero = {0, 0};
	return kernel(SYS_ppoll, (long)fds, count, (long)&zero, (long)mask, KERNEL_SIGSET, OWN_POLL);
}

// poll_in_turns looks at the descriptors in each of the thread's turns. Signals are blocked in between, so that their
// handlers too run in a turn.
static long poll_in_turns(struct pollfd *fds, nfds_t count, int64_t deadline, const sigset_t *mask) {
	const uint64_t all_signals = UINT64_MAX;
	sigset_t usual;
	kernel(SYS_rt_sigprocmask, SIG_BLOCK, (long)&all_signals, (long)&usual, KERNEL_SIGSET, 0, 0);
	long ready;
	bool worked = true;
	do {
		end_turn(deadline, worked);
		worked = false;
		ready = poll_now(fds, count, mask != NULL ? mask : &usual);
	} while (ready == 0 && lab_now() < deadline);
	kernel(SYS_rt_sigprocmask, SIG_SETMASK, (long)&usual, 0, KERNEL_SIGSET, 0, 0);
	return ready;
}

// poll_until is ppoll with a lab instant for its timeout.
static int poll_until(struct pollfd *fds, nfds_t count, int64_t deadline, const sigset_t *mask) {
	long ready = poll_now(fds, count, mask);
	if (deadline > lab_now()) {
		hasty_polls = idle_polls = 0;
		if (ready == 0) {
			ready = poll_in_turns(fds, count, deadline, mask);
		}
	} else if (ready >= 0 && is_spinning(ready == 0)) {
		idle_polls = 0;
		// One that keeps waking itself, as isisd does through a pipe, must sleep all the same.
		bool listens = ready == 0;
		ready = poll_in_turns(fds, listens ? count : 0, lab_now() + MILLISECOND, mask);
		if (ready == 0 && !listens) {
			ready = poll_now(fds, count, mask);
		}
	}
	clock_readings = 0;
	return with_errno(ready);
}

static int64_t after_milliseconds(int timeout) { return timeout < 0 ? NEVER : lab_now() + timeout * MILLISECOND; }

static struct timespec time_left(int64_t deadline) {
	int64_t now = lab_now();
	return to_timespec(deadline > now ? deadline - now : 0);
}

REPLACES int poll(struct pollfd *fds, nfds_t count, int timeout) {
	return poll_until(fds, count, after_milliseconds(timeout), NULL);
}

REPLACES int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask) {
	return poll_until(fds, count, deadline_after(timeout), mask);
}

// A program that was built with _FORTIFY_SOURCE calls these two, with the size of its array as well.
REPLACES int __poll_chk(struct pollfd *fds, nfds_t count, int timeout) __attribute__((alias("poll")));
REPLACES int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask)
    __attribute__((alias("ppoll")));

static int epoll_until(int epoll, struct epoll_event *events, int most, int64_t deadline, const sigset_t *mask) {
	struct pollfd set = {.fd = epoll, .events = POLLIN};
	int ready = poll_until(&set, 1, deadline, mask);
	return ready <= 0 ? ready : with_errno(kernel(SYS_epoll_pwait, epoll, (long)events, most, 0, 0, 0));
}

REPLACES int epoll_wait(int epoll, struct epoll_event *events, int most, int timeout) {
	return epoll_until(epoll, events, most, after_milliseconds(timeout), NULL);
}

REPLACES int epoll_pwait(int epoll, struct epoll_event *events, int most, int timeout, const sigset_t *mask) {
	return epoll_until(epoll, events, most, after_milliseconds(timeout), mask);
}

REPLACES int epoll_pwait2(int epoll, struct epoll_event *events, int most, const struct timespec *timeout,
                          const sigset_t *mask) {
	return epoll_until(epoll, events, most, deadline_after(timeout), mask);
}

// select_until takes the sets for reading, writing and exceptions, each of which may be NULL.
static int select_until(int limit, fd_set *sets[3], int64_t deadline, const sigset_t *mask) {
	static const short asked[3] = {POLLIN, POLLOUT, POLLPRI};
	static const short answered[3] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
	if (limit < 0) {
		return with_errno(-EINVAL);
	}
	struct pollfd fds[limit + 1];
	nfds_t count = 0;
	for (int fd = 0; fd < limit; fd++) {
		fds[count] = (struct pollfd){.fd = fd};
		for (int s = 0; s < 3; s++) {
			fds[count].events |= sets[s] != NULL && FD_ISSET(fd, sets[s]) ? asked[s] : 0;
		}
		count += fds[count].events != 0;
	}
	if (poll_until(fds, count, deadline, mask) < 0) {
		return -1;
	}

	int ready = 0;
	for (nfds_t i = 0; i < count; i++) {
		if (fds[i].revents & POLLNVAL) {
			return with_errno(-EBADF);
		}
		for (int s = 0; s < 3; s++) {
			if (!(fds[i].events & asked[s])) {
				continue;
			}
			if (fds[i].revents & answered[s]) {
				ready++;
			} else {
				FD_CLR(fds[i].fd, sets[s]);
			}
		}
	}
	return ready;
}

REPLACES int pselect(int limit, fd_set *restrict read, fd_set *restrict write, fd_set *restrict except,
                     const struct timespec *restrict timeout, const sigset_t *restrict mask) {
	return select_until(limit, (fd_set *[]){read, write, except}, deadline_after(timeout), mask);
}

REPLACES int select(int limit, fd_set *restrict read, fd_set *restrict write, fd_set *restrict except,
                    struct timeval *restrict timeout) {
	int64_t deadline = NEVER;
	if (timeout != NULL) {
		deadline = deadline_after(&(struct timespec){timeout->tv_sec, timeout->tv_usec * MICROSECOND});
	}
	int ready = select_until(limit, (fd_set *[]){read, write, except}, deadline, NULL);
	// On Linux, select says how much of the timeout is left.
	if (deadline != NEVER) {
		struct timespec left = time_left(deadline);
		*timeout = (struct timeval){left.tv_sec, left.tv_nsec / MICROSECOND};
	}
	return ready;
}

REPLACES int nanosleep(const struct timespec *length, struct timespec *left) {
	int64_t deadline = deadline_after(length);
	int result = poll_until(NULL, 0, deadline, NULL);
	if (result != 0 && left != NULL) {
		*left = time_left(deadline);
	}
	return result;
}

REPLACES int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
	(void)clock;
	int result = flags & TIMER_ABSTIME ? poll_until(NULL, 0, deadline_at(time), NULL) : nanosleep(time, left);
	return result == 0 ? 0 : errno;
}

REPLACES int usleep(useconds_t length) { return poll_until(NULL, 0, lab_now() + length * MICROSECOND, NULL); }

REPLACES unsigned sleep(unsigned length) {
	struct timespec left = {0, 0};
	nanosleep(&(struct timespec){length, 0}, &left);
	return left.tv_sec;
}
