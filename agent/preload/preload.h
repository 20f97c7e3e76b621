// What the files of the preloaded libraries share.
//
// The libraries replace functions of the C library, and never call the originals: they make the system calls
// themselves. So they need no dlsym and no symbol versions, and one build serves every glibc.
#ifndef TIERLAB_PRELOAD_H
#define TIERLAB_PRELOAD_H

#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>

// All else is hidden, so that no name of a daemon's own clashes with ours.
#define REPLACES __attribute__((visibility("default")))
#define PER_THREAD __thread __attribute__((tls_model("initial-exec")))

#define MICROSECOND INT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

// The size of the kernel's set of signals, which is smaller than sigset_t.
#define KERNEL_SIGSET 8

// kernel makes a system call, and returns its result or a negative errno.
static inline long kernel(long number, long a, long b, long c, long d, long e, long f) {
#if defined(__x86_64__)
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
	__asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
	                 : "rcx", "r11", "memory");
	return number;
#elif defined(__aarch64__)
	register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
	register long x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
	__asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
	return x0;
#else
#error "only amd64 and arm64 are supported"
#endif
}

// with_errno turns a result of the kernel's into one of the C library's.
static inline long with_errno(long result) {
	if (result < 0 && result > -4096) {
		errno = -result;
		return -1;
	}
	return result;
}

// read_decimal reads the digits at the start of a text, and moves past them.
static inline uint64_t read_decimal(const char **text) {
	uint64_t value = 0;
	for (; **text >= '0' && **text <= '9'; ++*text) {
		value = 10 * value + (**text - '0');
	}
	return value;
}

// seed.c

void seeded_bytes(void *buffer, size_t size);

// turn.c

// lab_now returns the router's reading of lab time.
int64_t lab_now(void);
// end_turn gives the turn back, and returns at the thread's next one. worked says whether it did anything in this one.
void end_turn(int64_t deadline, bool worked);

// time.c

// How often this thread has read a clock since it last polled or waited.
extern PER_THREAD uint64_t clock_readings;
// deadline_after and deadline_at return the lab instant of a relative or an absolute timeout, which may be NULL.
int64_t deadline_after(const struct timespec *timeout);
int64_t deadline_at(const struct timespec *reading);
struct timespec to_timespec(int64_t nanoseconds);

#endif
