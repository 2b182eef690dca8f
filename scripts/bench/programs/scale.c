/* Uses much of one thing, and does the same work for each unit of it: scale WHAT COUNT. */
#include <gcemu.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096 };

static char *map(size_t size, int protection) {
    char *memory = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) abort();
    return memory;
}

/* Live blocks in a list, with as much garbage. */
static void heap(int count) {
    void **list = NULL;
    for (int i = 0; i < count; i++) {
        void **cell = gc_calloc(12, 0, NULL);
        *cell = list;
        list = cell;
        gc_calloc(12, 0, NULL);
    }
    gc_collect();
    for (; list; list = *list) count--;
    if (count) abort();
}

static pthread_barrier_t barrier;

static void *work(void *unused) {
    for (int round = 0; round < 10; round++) {
        for (int i = 0; i < 100; i++) gc_malloc(32, 0, NULL);
        if (pthread_barrier_wait(&barrier)) gc_collect();
    }
    return NULL;
}

static void threads(int count) {
    pthread_t *all = calloc(count, sizeof *all);
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 16 * PAGE);
    pthread_barrier_init(&barrier, NULL, count);
    for (int i = 0; i < count; i++)
        if (pthread_create(&all[i], &small, work, NULL)) abort();
    for (int i = 0; i < count; i++) pthread_join(all[i], NULL);
}

/* Children that each collect their copy of the heap. They are all alive at once. */
static void processes(int count) {
    int ends[2], status;
    if (pipe(ends)) abort();
    for (int i = 0; i < count; i++) {
        if (fork()) continue;
        heap(100);
        close(ends[1]);
        _exit(read(ends[0], &status, 1));
    }
    close(ends[1]);
    while (count--)
        if (wait(&status) < 0 || status) abort();
}

/* Neighbours differ in protection, so that they do not merge. */
static void mappings(int count) {
    char **pages = calloc(count, sizeof *pages);
    for (int i = 0; i < count; i++) {
        pages[i] = map(PAGE, PROT_READ | PROT_WRITE);
        *pages[i] = 1;
        if (i & 1) mprotect(pages[i], PAGE, PROT_READ);
    }
    for (int i = 0; i < count; i++) munmap(pages[i], PAGE);
}

/* Functions that all become hot. */
static void code(int count) {
    static const unsigned char loop[32] = {
        0x31, 0xc0,          /*    xor eax, eax  */
        0xb9, 50, 0, 0, 0,   /*    mov ecx, 50   */
        0x01, 0xc8,          /* 1: add eax, ecx  */
        0x49,                /*    dec ecx       */
        0x75, 0xfb,          /*    jnz 1b        */
        0xc3,                /*    ret           */
    };
    char *functions = map(count * sizeof loop, PROT_READ | PROT_WRITE | PROT_EXEC);
    for (int i = 0; i < count; i++) memcpy(functions + i * sizeof loop, loop, sizeof loop);
    for (int round = 0; round < 500; round++)
        for (int i = 0; i < count; i++)
            if (((int (*)(void))(functions + i * sizeof loop))() != 1275) abort();
}

static void mebibytes(int count) { memset(map((size_t)count << 20, PROT_READ | PROT_WRITE), 1, (size_t)count << 20); }

int main(int argc, char **argv) {
    static const struct { const char *name; void (*use)(int); } kinds[] = {
        {"heap", heap}, {"threads", threads}, {"mappings", mappings}, {"code", code}, {"mebibytes", mebibytes},
        {"processes", processes},
    };
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (strcmp(argv[1], kinds[i].name)) continue;
        kinds[i].use(atoi(argv[2]));
        return puts("done") < 0;
    }
    return 2;
}
