/* What moving and generations must get right on the real machine. Prints what it finds. */
#include <gcemu.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct box { char *inside; int value; };
GC_POINTER_MAP(box_map, struct box, inside);

static struct box *holder;
static void *weak;
static size_t hidden;
static int finalized;

static void finalize(void *block) { finalized += ((struct box *)block)->value; }

static struct box *new_box(int value) {
    struct box *box = gc_calloc(sizeof *box, 0, box_map);
    box->value = value;
    gc_setFinalizer(box, finalize);
    return box;
}

__attribute__((noinline)) static void clear_stack(void) {
    volatile char area[8192];
    for (unsigned i = 0; i < sizeof area; i++) area[i] = 0;
}

__attribute__((noinline)) static void hold(void) {
    struct box *box = new_box(42);
    holder->inside = (char *)&box->value;
    weak = gc_weakpointerCreate(box);
    hidden = ~(size_t)box;
}

__attribute__((noinline)) static void describe(void) {
    struct box *box = gc_weakpointerGet(weak);
    printf("moved %d, followed %d, value %d\n", (size_t)box != ~hidden, holder->inside == (char *)&box->value, box->value);
}

/* Only the kernel writes the pointer into the old block. */
__attribute__((noinline)) static void hold_through_pipe(void) {
    int ends[2];
    struct box *box = new_box(7);
    if (pipe(ends) || write(ends[1], &box, 4) != 4 || read(ends[0], &holder->inside, 4) != 4) puts("no pipe");
}

static void make_garbage(void) {
    for (int i = 0; i < 4000; i++) gc_malloc(1000, GC_NO_SCAN, NULL);
}

int main(int argc, char **argv) {
    /* A large block, so that no allocation writes to its page. */
    holder = gc_calloc(8000, 0, box_map);
    if (!strcmp(argv[1], "move")) {
        hold();
        clear_stack();
        gc_collect();
        describe();
    } else {
        gc_collect();
        hold_through_pipe();
        if (!strcmp(argv[1], "fork") && fork()) return wait(NULL) < 0;
        clear_stack();
        make_garbage();
        printf("finalized %d\n", finalized);
    }
    holder->inside = NULL;
    clear_stack();
    gc_collect();
    printf("finalized %d\n", finalized);
}
