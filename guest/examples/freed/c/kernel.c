/* A job waits in a pipe, where only the kernel has its address. */
#include <gcemu.h>
#include <unistd.h>

static int queue[2];

__attribute__((noinline)) static void post(void) {
    int *job = gc_calloc(sizeof *job, 0, NULL);
#ifdef FIXED
    gc_addRoot(job);
#endif
    if (write(queue[1], &job, sizeof job) < 0) _exit(1);
}

__attribute__((noinline)) static int *take(void) {
    int *job;
    return read(queue[0], &job, sizeof job) == sizeof job ? job : NULL;
}

int main(void) {
    if (pipe(queue) < 0) return 1;
    for (int i = 0; i < 8; i++) post();
    gc_collect();
    return *take();
}
