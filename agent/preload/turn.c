// Joins a router's page as the program starts, and takes turns on it.
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "page.h"
#include "preload.h"

static struct page *page;
static PER_THREAD struct seat *own_seat;

static _Noreturn void give_up(void) {
	static const char message[] = "the virtual clock's page cannot be opened\n";
	kernel(SYS_write, 2, (long)message, sizeof message - 1, 0, 0, 0);
	for (;;) {
		kernel(SYS_exit_group, 1, 0, 0, 0, 0, 0);
	}
}

// Another library's constructor may read the clock before ours has run, so the page is mapped at its first use.
static struct page *shared_page(void) {
	if (page != NULL) {
		return page;
	}
	const char *place = getenv(PAGE_VARIABLE);
	if (place == NULL) {
		give_up();
	}
	long offset = read_decimal(&place);
	const char *path = place + 1;
	long fd = kernel(SYS_openat, AT_FDCWD, (long)path, O_RDWR | O_CLOEXEC, 0, 0, 0);
	long memory = kernel(SYS_mmap, 0, sizeof *page, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
	if (memory < 0) {
		give_up();
	}
	kernel(SYS_close, fd, 0, 0, 0, 0, 0);
	page = (struct page *)memory;
	return page;
}

int64_t lab_now(void) { return shared_page()->now; }

static struct seat *take_seat(int32_t thread) {
	struct page *p = shared_page();
	// A thread keeps its seat when it runs another program.
	for (uint32_t i = 0; i < p->taken; i++) {
		if (p->seats[i].thread == thread) {
			return &p->seats[i];
		}
	}
	for (uint32_t i = 0; i < SEATS; i++) {
		int32_t free = 0;
		if (!atomic_compare_exchange_strong(&p->seats[i].thread, &free, thread)) {
			continue;
		}
		p->seats[i].process = kernel(SYS_getpid, 0, 0, 0, 0, 0, 0);
		uint32_t taken = p->taken;
		while (taken <= i && !atomic_compare_exchange_weak(&p->taken, &taken, i + 1)) {
		}
		return &p->seats[i];
	}
	// The keeper voids the trial when it sees this.
	p->crowded = 1;
	for (uint32_t never = 0;;) {
		kernel(SYS_futex, (long)&never, FUTEX_WAIT, 0, 0, 0, 0);
	}
}

void end_turn(int64_t deadline, bool worked) {
	// The child of a fork starts with its parent's pointer.
	int32_t thread = kernel(SYS_gettid, 0, 0, 0, 0, 0, 0);
	if (own_seat == NULL || own_seat->thread != thread) {
		own_seat = take_seat(thread);
	}
	struct seat *seat = own_seat;
	seat->deadline = deadline;
	if (worked) {
		seat->worked = 1;
	}
	seat->state = WAITING;
	kernel(SYS_futex, (long)&seat->state, FUTEX_WAKE, 1, 0, 0, 0);
	while (seat->state == WAITING) {
		kernel(SYS_futex, (long)&seat->state, FUTEX_WAIT, WAITING, 0, 0, 0);
	}
}

// join runs before the program's main. In a program that the agent itself started, it installs the filter that catches
// any timed wait which this library does not replace. The program's children inherit that.
__attribute__((constructor)) static void join(void) {
	struct page *p = shared_page();
	struct sock_fprog filter = {.len = atomic_exchange(&p->filter_size, 0), .filter = p->filter};
	if (filter.len == 0) {
		return;
	}
	// Orphans become this process's children, where the keeper finds them.
	kernel(SYS_prctl, PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0, 0);
	const long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;
	long listener = kernel(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, (long)&filter, 0, 0, 0);
	p->listener = listener;
	// The keeper takes a copy of the descriptor before the next turn.
	end_turn(NEVER, true);
	kernel(SYS_close, listener, 0, 0, 0, 0, 0);
}
