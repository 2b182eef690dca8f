/* Holds a block in one place that belongs to a thread, and prints whether it lives while there, and after. */
#include <gcemu.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>
#include "probe.h"

static uintptr_t hidden;
static volatile int ready, released;
static pthread_key_t keys[40];
static __thread void *volatile local;
static int pipe_ends[2], own_signals;

static NOINLINE void make(void) { hidden = HIDE(gc_calloc(40, 0, 0)); }

static NOINLINE const char *fate(void) {
    gc_collect();
    return gc_sizeOf(REVEAL(hidden)) ? "lives" : "dies";
}

static NOINLINE void *hold(void) {
    wipe_stack();
    for (ready = 1; !released;) sched_yield();
    return 0;
}

#define SPIN "movl $1, %1; 1: cmpl $0, %2; je 1b; "
static void *in_register(void *unused) {
    __asm__ volatile("mov %0, %%esi; not %%esi; " SPIN "xor %%esi, %%esi" : "+m"(hidden), "+m"(ready) : "m"(released) : "esi");
    return 0;
}

static void *in_xmm(void *unused) {
    __asm__ volatile("movd %0, %%xmm3; pcmpeqd %%xmm4, %%xmm4; pxor %%xmm4, %%xmm3; " SPIN : "+m"(hidden), "+m"(ready) : "m"(released));
    return 0;
}

static NOINLINE void set_local(void) { local = REVEAL(hidden); }
static NOINLINE void set_key(int index) { pthread_setspecific(keys[index], REVEAL(hidden)); }
static void *in_tls(void *unused) { return set_local(), hold(); }
static void *in_first_key(void *unused) { return set_key(0), hold(); }
static void *in_late_key(void *unused) { return set_key(39), hold(); }
static void *as_argument(void *block) { return hold(); }
static void *as_result(void *unused) { return ready = 1, REVEAL(hidden); }

/* The collector's signals are neither blocked by this thread, nor seen by it. */
static void count_signal(int signal) { own_signals++; }
static void *in_system_call(void *unused) {
    void *volatile block = REVEAL(hidden);
    sigset_t resume;
    char byte;
    sigemptyset(&resume);
    sigaddset(&resume, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &resume, 0);
    ready = 1;
    CHECK(read(pipe_ends[0], &byte, 1) == 1 && own_signals == 0);
    return 0;
}

static NOINLINE pthread_t start(void *(*body)(void *)) {
    pthread_t thread;
    make();
    pthread_create(&thread, 0, body, body == as_argument ? REVEAL(hidden) : 0);
    return thread;
}

static NOINLINE void try(const char *name, void *(*body)(void *)) {
    ready = released = 0;
    pthread_t thread = start(body);
    do usleep(1000); while (!ready);
    wipe_stack();
    printf("%s: %s", name, fate());
    released = 1;
    if (body == in_system_call) CHECK(write(pipe_ends[1], "", 1) == 1);
    pthread_join(thread, 0);
    wipe_stack();
    printf(", then %s\n", fate());
}

int main(void) {
    struct sigaction action = {.sa_handler = count_signal};
    sigaction(SIGUSR1, &action, 0);
    CHECK(pipe(pipe_ends) == 0);
    for (int i = 0; i < 40; i++) pthread_key_create(&keys[i], 0);
    try("register", in_register);
    try("xmm", in_xmm);
    try("tls", in_tls);
    try("first key", in_first_key);
    try("late key", in_late_key);
    try("argument", as_argument);
    try("result", as_result);
    try("system call", in_system_call);
}
