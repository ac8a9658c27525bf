/* Preloaded into Qtractor, which refuses to start with no ALSA sequencer. This one agrees to all, and stays silent. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <sound/asequencer.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define MOST_FILES 1024

static bool sequencers[MOST_FILES];

static bool is_sequencer(int file) { return file >= 0 && file < MOST_FILES && sequencers[file]; }

int close(int file) {
    if (is_sequencer(file)) sequencers[file] = false;
    return ((int (*)(int))dlsym(RTLD_NEXT, "close"))(file);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (strcmp(path, "/dev/snd/seq") == 0) {
        int file = eventfd(0, EFD_NONBLOCK);
        if (file >= 0 && file < MOST_FILES) sequencers[file] = true;
        return file;
    }
    return ((int (*)(const char *, int, ...))dlsym(RTLD_NEXT, "open"))(path, flags, mode);
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

/* What a build with _FORTIFY_SOURCE calls. */
int __open_2(const char *path, int flags) { return open(path, flags, 0); }
int __open64_2(const char *path, int flags) { return open(path, flags, 0); }

ssize_t write(int file, const void *bytes, size_t size) {
    if (is_sequencer(file)) return (ssize_t)size;
    return ((ssize_t(*)(int, const void *, size_t))dlsym(RTLD_NEXT, "write"))(file, bytes, size);
}

int ioctl(int file, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (!is_sequencer(file)) return ((int (*)(int, unsigned long, ...))dlsym(RTLD_NEXT, "ioctl"))(file, request, argument);
    switch (request) {
    case SNDRV_SEQ_IOCTL_PVERSION:
        *(int *)argument = SNDRV_SEQ_VERSION;
        return 0;
    case SNDRV_SEQ_IOCTL_CLIENT_ID:
        *(int *)argument = 128;
        return 0;
    case SNDRV_SEQ_IOCTL_QUERY_NEXT_CLIENT:
    case SNDRV_SEQ_IOCTL_QUERY_NEXT_PORT:
    case SNDRV_SEQ_IOCTL_QUERY_SUBS:
        errno = ENOENT;
        return -1;
    default:
        return 0;
    }
}
