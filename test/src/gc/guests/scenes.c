/* Short scenes for the collectors' tests. The first argument names one. */
#define _GNU_SOURCE
#include "../../runtime/guests/probe.h"
#include <gcemu.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

struct record { uintptr_t number; void *pointer; };
GC_POINTER_MAP(record_map, struct record, pointer);

static struct record *volatile record;

static NOINLINE uintptr_t hidden_block(size_t size) { return HIDE(gc_calloc(size, 0, 0)); }

static NOINLINE void store_as_number(uintptr_t hidden) { record->number = (uintptr_t)REVEAL(hidden); }

static void collect(void) {
    wipe_stack();
    gc_collect();
}

static void address_in_integer(const void *map) {
    record = gc_calloc(sizeof *record, 0, map);
    uintptr_t hidden = hidden_block(64);
    store_as_number(hidden);
    collect();
    puts(gc_sizeOf(REVEAL(hidden)) ? "kept" : "freed");
}

extern char the_load[];

/* Returns to the same fault, which then kills the program. */
static void say_where(int signal, siginfo_t *info, void *context) {
    puts(((ucontext_t *)context)->uc_mcontext.gregs[REG_EIP] == (greg_t)the_load ? "at the load" : "elsewhere");
    fflush(stdout);
}

static NOINLINE void use_after_sweep(void) {
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = say_where, .sa_flags = SA_SIGINFO | SA_RESETHAND}, 0);
    uintptr_t hidden = hidden_block(80);
    collect();
    printf("%p\n", REVEAL(hidden));
    __asm__ volatile("the_load: movzwl (%0), %%ecx" : : "r"(REVEAL(hidden)) : "ecx");
}

static void overflow(void) {
    char *block = gc_malloc(13, 0, 0);
    printf("%p\n", block);
    fflush(stdout);
    block[13] = 0;
    gc_free(block);
}

static void say_finalized(void *block) { puts("finalized"); }

static NOINLINE void leave_finalizer(void) { gc_setFinalizer(gc_malloc(8, 0, 0), say_finalized); }

int main(int argc, char **argv) {
    const char *scene = argv[1];
    if (!strcmp(scene, "integer")) address_in_integer(record_map);
    if (!strcmp(scene, "wild-map")) address_in_integer((void *)0x1234);
    if (!strcmp(scene, "use-after-sweep")) use_after_sweep();
    if (!strcmp(scene, "overflow")) overflow();
    if (!strcmp(scene, "exit") || !strcmp(scene, "term")) leave_finalizer();
    if (!strcmp(scene, "term")) {
        gc_setTermCleanupLevel(GC_CLEANUP_IGNORE_STACKS);
        gc_term();
    }
    if (!strcmp(scene, "exec")) return execve(argv[0], (char *[]){argv[0], "integer", 0}, argv + 2);
    return 0;
}
