// Gives sockets deep queues. All frames of one instant arrive before the daemon reads any, where a real link would have
// spread them out. The kernel charges only for what is queued.
#include <sys/socket.h>

#include "preload.h"

#define QUEUE_BYTES (32 << 20)

static void deepen_queue(int fd) {
	int size = QUEUE_BYTES;
	// A daemon that has dropped its privileges keeps the usual size, and the agent counts what it loses.
	kernel(SYS_setsockopt, fd, SOL_SOCKET, SO_RCVBUFFORCE, (long)&size, sizeof size, 0);
}

REPLACES int socket(int family, int type, int protocol) {
	long fd = kernel(SYS_socket, family, type, protocol, 0, 0, 0);
	bool is_stream = (type & ~(SOCK_NONBLOCK | SOCK_CLOEXEC)) == SOCK_STREAM;
	if (fd >= 0 && !is_stream) {
		deepen_queue(fd);
	}
	return with_errno(fd);
}

REPLACES int setsockopt(int fd, int level, int name, const void *value, socklen_t size) {
	long result = kernel(SYS_setsockopt, fd, level, name, (long)value, size, 0);
	if (result == 0 && level == SOL_SOCKET && (name == SO_RCVBUF || name == SO_RCVBUFFORCE)) {
		deepen_queue(fd);
	}
	return with_errno(result);
}

// BIRD asks for a backlog of 8, and a hub's neighbours may all connect at one instant.
REPLACES int listen(int fd, int backlog) {
	(void)backlog;
	return with_errno(kernel(SYS_listen, fd, INT32_MAX, 0, 0, 0, 0));
}
