/* Builds the heap that a script on standard input describes, and prints the address of each block.
   Each step is four words. What it needs itself lies in memory from malloc, which is not scanned. */
#include <gcemu.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { ALLOCATE, FREE, REALLOCATE, REFER, WRITE };
enum { SLOTS = 4, MOST_BLOCKS = 256 };

uintptr_t first[SLOTS], second[SLOTS];
static char **blocks;
static int count;

/* Holders 0 and 1 are the arrays, and the rest are blocks. */
static uintptr_t *word_at(uint32_t place) {
    uint32_t holder = place / SLOTS;
    return (holder == 0 ? first : holder == 1 ? second : (uintptr_t *)blocks[holder - 2]) + place % SLOTS;
}

static void take_step(const uint32_t *step) {
    switch (step[0]) {
    case ALLOCATE:
        if (step[2]) blocks[count++] = gc_calloc(step[1], 0, NULL);
        else blocks[count++] = gc_malloc(step[1], 0, NULL);
        break;
    case FREE: gc_free(blocks[step[1]]); break;
    case REALLOCATE: blocks[count++] = gc_realloc(blocks[step[1]], step[2], 0, NULL); break;
    case REFER: *word_at(step[1]) = (uintptr_t)blocks[step[2]] + step[3]; break;
    case WRITE: *word_at(step[1]) = step[2]; break;
    }
}

static void build(void) {
    uint32_t *step = malloc(4 * sizeof *step);
    blocks = calloc(MOST_BLOCKS, sizeof *blocks);
    while (fread(step, sizeof *step, 4, stdin) == 4) take_step(step);
    fwrite(blocks, sizeof *blocks, count, stdout);
    fflush(stdout);
}

static void wipe_stack(void) {
    volatile char space[4096];
    for (size_t i = 0; i < sizeof space; i++) space[i] = 0;
    __asm__ volatile("xor %%ecx, %%ecx; xor %%edx, %%edx" ::: "ecx", "edx");
}

int main(void) {
    setvbuf(stdin, malloc(BUFSIZ), _IOFBF, BUFSIZ);
    setvbuf(stdout, malloc(BUFSIZ), _IOFBF, BUFSIZ);
    gc_disable();
    build();
    wipe_stack();
    gc_collect();
    return 0;
}
