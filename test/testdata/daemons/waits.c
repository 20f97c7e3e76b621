// A daemon that waits for 2.5 s in the way that its argument names, and then adds a route.
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

static const struct timespec length = {2, 500000000};

static struct timespec deadline(void) {
	struct timespec t;
	clock_gettime(CLOCK_REALTIME, &t);
	t.tv_sec += length.tv_sec + (t.tv_nsec + length.tv_nsec) / 1000000000;
	t.tv_nsec = (t.tv_nsec + length.tv_nsec) % 1000000000;
	return t;
}

static int is_past(struct timespec t) {
	struct timespec now;
	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec > t.tv_sec || (now.tv_sec == t.tv_sec && now.tv_nsec >= t.tv_nsec);
}

static void *sleep_and_write(void *fd) {
	nanosleep(&length, NULL);
	return (void *)write(*(int *)fd, "", 1);
}

static void print_random_numbers(void) {
	unsigned from_call = 0, from_device = 0;
	srandom(time(NULL));
	if (getrandom(&from_call, sizeof from_call, 0) > 0 && read(open("/dev/urandom", O_RDONLY), &from_device, 4) > 0) {
		printf("drew %ld %u %u\n", random(), from_call, from_device);
		fflush(stdout);
	}
}

static void wait_by(const char *way) {
	struct timespec until = deadline();
	char buffer[8];
	if (!strcmp(way, "poll")) {
		poll(NULL, 0, 2500);
	} else if (!strcmp(way, "select")) {
		select(0, NULL, NULL, NULL, &(struct timeval){2, 500000});
	} else if (!strcmp(way, "epoll")) {
		epoll_wait(epoll_create(1), &(struct epoll_event){0}, 1, 2500);
	} else if (!strcmp(way, "condition")) {
		pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
		pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
		pthread_mutex_lock(&mutex);
		pthread_cond_timedwait(&condition, &mutex, &until);
	} else if (!strcmp(way, "semaphore")) {
		sem_t semaphore;
		sem_init(&semaphore, 0, 0);
		sem_timedwait(&semaphore, &until);
	} else if (!strcmp(way, "thread")) {
		int fds[2];
		pthread_t thread;
		if (pipe(fds) != 0 || pthread_create(&thread, NULL, sleep_and_write, &fds[1]) != 0 ||
		    read(fds[0], buffer, 1) != 1) {
			exit(1);
		}
	} else if (!strcmp(way, "polling")) {
		while (!is_past(until)) {
			poll(NULL, 0, 0);
		}
	} else if (!strcmp(way, "spin")) {
		while (!is_past(until)) {
		}
	} else if (!strcmp(way, "raw")) {
		syscall(SYS_nanosleep, &(struct timespec){0, 1000}, NULL);
	} else if (!strcmp(way, "timerfd")) {
		int timer = timerfd_create(CLOCK_MONOTONIC, 0);
		timerfd_settime(timer, 0, &(struct itimerspec){.it_value = length}, NULL);
		poll(&(struct pollfd){.fd = timer, .events = POLLIN}, 1, -1);
	} else {
		nanosleep(&length, NULL);
	}
}

int main(int count, char **args) {
	print_random_numbers();
	wait_by(count > 1 ? args[1] : "");
	if (system("ip route add 192.0.2.0/24 dev eth1") != 0) {
		return 1;
	}
	pause();
}
