// Replaces the functions by which one thread waits for another.
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdarg.h>
#include <unistd.h>

#include "page.h"
#include "preload.h"

// await_change reports whether a word has left a value by a deadline.
static bool await_change(_Atomic uint32_t *word, uint32_t value, int64_t deadline) {
	for (bool worked = true; *word == value; worked = false) {
		if (lab_now() >= deadline) {
			return false;
		}
		end_turn(deadline, worked);
		clock_readings = 0;
	}
	return true;
}

// A condition variable's first word counts its signals. Each signal wakes every waiter, which POSIX allows.
static _Atomic uint32_t *signals_of(pthread_cond_t *condition) { return (_Atomic uint32_t *)condition; }

REPLACES int pthread_cond_broadcast(pthread_cond_t *condition) {
	++*signals_of(condition);
	return 0;
}

REPLACES int pthread_cond_signal(pthread_cond_t *condition) { return pthread_cond_broadcast(condition); }

static int await_signal(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline) {
	uint32_t before = *signals_of(condition);
	pthread_mutex_unlock(mutex);
	bool signalled = await_change(signals_of(condition), before, deadline);
	pthread_mutex_lock(mutex);
	return signalled ? 0 : ETIMEDOUT;
}

REPLACES int pthread_cond_wait(pthread_cond_t *restrict condition, pthread_mutex_t *restrict mutex) {
	return await_signal(condition, mutex, NEVER);
}

REPLACES int pthread_cond_timedwait(pthread_cond_t *restrict condition, pthread_mutex_t *restrict mutex,
                                    const struct timespec *restrict until) {
	return await_signal(condition, mutex, deadline_at(until));
}

REPLACES int pthread_cond_clockwait(pthread_cond_t *restrict condition, pthread_mutex_t *restrict mutex,
                                    clockid_t clock, const struct timespec *restrict until) {
	(void)clock;
	return await_signal(condition, mutex, deadline_at(until));
}

REPLACES int sem_timedwait(sem_t *restrict semaphore, const struct timespec *restrict until) {
	int64_t deadline = deadline_at(until);
	for (bool worked = true; sem_trywait(semaphore) != 0; worked = false) {
		if (lab_now() >= deadline) {
			return with_errno(-ETIMEDOUT);
		}
		end_turn(deadline, worked);
	}
	return 0;
}

REPLACES int sem_clockwait(sem_t *restrict semaphore, clockid_t clock, const struct timespec *restrict until) {
	(void)clock;
	return sem_timedwait(semaphore, until);
}

// A thread that yields in a loop waits for another, which cannot run until this one's turn has ended.
REPLACES int sched_yield(void) {
	end_turn(lab_now(), true);
	return 0;
}

// FRR, GLib and Rust wait on futexes through this function. A wait with no timeout may stay with the kernel.
REPLACES long syscall(long number, ...) {
	long args[6];
	va_list list;
	va_start(list, number);
	for (int i = 0; i < 6; i++) {
		args[i] = va_arg(list, long);
	}
	va_end(list);

	int operation = args[1] & FUTEX_CMD_MASK;
	const struct timespec *timeout = (const struct timespec *)args[3];
	if (number != SYS_futex || (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET) || timeout == NULL) {
		return with_errno(kernel(number, args[0], args[1], args[2], args[3], args[4], args[5]));
	}
	int64_t deadline = operation == FUTEX_WAIT ? deadline_after(timeout) : deadline_at(timeout);
	return await_change((_Atomic uint32_t *)args[0], args[2], deadline) ? 0 : with_errno(-ETIMEDOUT);
}
