/* Sends the system calls of the spidev extension to a Python function. See syscalls.py. */
#include <errno.h>
#include <stddef.h>

enum { OPEN, IOCTL, READ, WRITE };

/* Returns the result, or a negative errno. */
long (*kernel)(int call, int fd, unsigned long number, const void *pointer);

static long enter(int call, int fd, unsigned long number, const void *pointer)
{
    long result = kernel(call, fd, number, pointer);
    if (result >= 0)
        return result;
    errno = (int)-result;
    return -1;
}

int open(const char *path, int flags) { return enter(OPEN, -1, flags, path); }
int open64(const char *path, int flags) { return enter(OPEN, -1, flags, path); }
int ioctl(int fd, unsigned long request, void *argument) { return enter(IOCTL, fd, request, argument); }
long read(int fd, void *buffer, size_t size) { return enter(READ, fd, size, buffer); }
long write(int fd, const void *buffer, size_t size) { return enter(WRITE, fd, size, buffer); }
