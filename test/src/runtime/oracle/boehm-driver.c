// Builds the heap that each line of input describes, collects three times, and prints what happened each time.
// boehm-cases.ts writes the lines, and has the same lists of kinds, forms and places.
#define GC_THREADS
#include <gc/gc.h>
#include <gc/gc_disclaim.h>
#include <gc/gc_gcj.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NOINLINE __attribute__((noinline))
enum { MOST = 16, ROUNDS = 3, DISPLACEMENT = 8 };
enum Kind { NORMAL, ATOMIC, UNCOLLECTABLE, ATOMIC_UNCOLLECTABLE, OFF_PAGE, FROM_LIST, SHRUNK, GROWN, SHORT_KIND,
            TYPED, LONG_TYPED, TYPED_ARRAY, BITMAP_KIND, PROCEDURE_KIND, OWN_DESCRIPTOR, GCJ, GCJ_PROCEDURE, FINALIZED,
            DISCLAIMED };
enum Form { BASE, SECOND_BYTE, DISPLACED, MIDDLE, PAST_REQUEST, LAST_BYTE, SECOND_PAGE, HIDDEN };
enum Place { STATIC, EXCLUDED, STACK, MALLOC, ADDED, THREAD_LOCAL, PUSHED, PUSHED_EAGERLY, OTHER_STACK,
             OTHER_THREAD_LOCAL, ABOVE_BLOCKING, IN_BLOCKING, REACTIVATED, RESULT, EXIT_RESULT, DETACHED_RESULT,
             MARK_BIT, STRONG_TOGGLE, WEAK_TOGGLE, PLACES };
enum Order { NONE, ORDERED, IGNORE_SELF, NO_ORDER, UNREACHABLE };

// Addresses are kept inverted, so that the driver itself holds no block.
typedef struct { GC_word hidden; int kind, request, size, order, revivals; } Block;
static Block blocks[MOST];
static int count;
static struct { GC_word hidden[MOST]; int count; } planned[PLACES];
static unsigned finalized, disclaimed, toggled;
static void **short_links, **long_links;

static void *statics[MOST], *excluded[MOST], **outside[PLACES];
static __thread void *thread_locals[MOST];
static sem_t ready, done;

static int short_kind, bitmap_kind, procedure_kind, own_descriptor_kind, disclaimed_kind;
static GC_descr every_other, long_bitmap;
static struct { void *class; GC_word descriptor; } types[2];
static struct GC_finalizer_closure closures[MOST];
static GC_push_other_roots_proc push_stacks;

static char *address_of(int index) { return (char *)~blocks[index].hidden; }

static NOINLINE void wipe_stack(void) {
    volatile GC_word words[2048];
    for (int i = 0; i < 2048; i++) words[i] = 0;
    (void)words;
    __asm__ volatile("xor %%eax, %%eax; xor %%ecx, %%ecx; xor %%edx, %%edx" ::: "eax", "ecx", "edx");
}

static NOINLINE void fill(void *volatile *slots, enum Place place) {
    for (int i = 0; i < MOST; i++) slots[i] = i < planned[place].count ? (void *)~planned[place].hidden[i] : 0;
}

static struct GC_ms_entry *mark_odd_words(GC_word *block, struct GC_ms_entry *top, struct GC_ms_entry *limit, GC_word unused) {
    for (int i = 1; i < 8 && i < GC_size(block) / 4; i += 2) top = GC_MARK_AND_PUSH((void *)block[i], top, limit, (void **)block + i);
    return top;
}

static void finalize(void *block, void *data) {
    for (int i = 0; i < count; i++) if (address_of(i) == block) finalized |= 1 << i;
}

static void close_block(void *block, void *index) { disclaimed |= 1 << (int)index; }

// The real collector passes free blocks too. Their first word is even.
static int disclaim(void *block) {
    GC_word tag = *(GC_word *)block;
    if (!(tag & 1)) return 0;
    disclaimed |= 1 << (tag >> 2);
    return blocks[tag >> 2].revivals-- > 0;
}

static int is_planned(enum Place place, void *block) {
    for (int i = 0; i < planned[place].count; i++) if (planned[place].hidden[i] == ~(GC_word)block) return 1;
    return 0;
}

static GC_ToggleRefStatus toggle(void *block) {
    for (int i = 0; i < count; i++) if (address_of(i) == block) toggled |= 1 << i;
    return is_planned(STRONG_TOGGLE, block) ? GC_TOGGLE_REF_STRONG : count ? GC_TOGGLE_REF_WEAK : GC_TOGGLE_REF_DROP;
}

static NOINLINE void push_own(void) {
    GC_push_all(outside[PUSHED], outside[PUSHED] + MOST);
    for (int i = 0; i < planned[MARK_BIT].count; i++) GC_set_mark_bit((void *)~planned[MARK_BIT].hidden[i]);
    GC_push_all_eager(outside[PUSHED_EAGERLY], outside[PUSHED_EAGERLY] + MOST);
}

static void push_roots(void) {
    push_own();
    wipe_stack();
    push_stacks();
}

static void *allocate(int index, enum Kind kind, int size) {
    GC_word *block;
    switch (kind) {
    case NORMAL: return GC_malloc(size);
    case ATOMIC: return GC_malloc_atomic(size);
    case UNCOLLECTABLE: return GC_malloc_uncollectable(size);
    case ATOMIC_UNCOLLECTABLE: return GC_malloc_atomic_uncollectable(size);
    case OFF_PAGE: return GC_malloc_ignore_off_page(size);
    case FROM_LIST: block = GC_malloc_many(size), GC_NEXT(block) = 0; return block;
    case SHRUNK: return GC_realloc(GC_malloc(size + size / 2), size);
    case GROWN: return GC_realloc(GC_malloc(size - size / 8), size);
    case SHORT_KIND: return GC_generic_malloc(size, short_kind);
    case TYPED: return GC_malloc_explicitly_typed(size, every_other);
    case LONG_TYPED: return GC_malloc_explicitly_typed(size, long_bitmap);
    case TYPED_ARRAY: return GC_calloc_explicitly_typed(size / 32, 32, every_other);
    case BITMAP_KIND: return GC_generic_malloc(size, bitmap_kind);
    case PROCEDURE_KIND: return GC_generic_malloc(size, procedure_kind);
    case OWN_DESCRIPTOR: block = GC_generic_malloc(size, own_descriptor_kind), block[1] = every_other; return block;
    case GCJ: return GC_gcj_malloc(size, &types[0]);
    case GCJ_PROCEDURE: return GC_gcj_malloc(size, &types[1]);
    case FINALIZED: return GC_base(GC_finalized_malloc(size - 4, &closures[index]));
    default: block = GC_generic_malloc(size, disclaimed_kind), block[0] = index << 2 | 1; return block;
    }
}

// An offset stays within the block, since what lies beyond it differs from collector to collector.
static GC_word pointer_to(int index, enum Form form) {
    Block *block = &blocks[index];
    int offsets[] = { 0, 1, DISPLACEMENT, block->request / 8 * 4, block->request, block->size - 1, 4100, 0 };
    GC_word pointer = ~block->hidden + (offsets[form] < block->size ? offsets[form] : 0);
    return form == HIDDEN ? ~pointer & 0xffff : pointer;
}

static int next(char **text) { return strtol(*text, text, 10); }

static NOINLINE void build(char *text) {
    static void (*const registrars[])(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **) = {
        0, GC_register_finalizer, GC_register_finalizer_ignore_self, GC_register_finalizer_no_order, GC_register_finalizer_unreachable };
    GC_set_java_finalization(next(&text));
    GC_set_finalize_on_demand(next(&text));
    for (char letter; (letter = text[1]) > ' ';) {
        text += 2;
        int a = next(&text), b = next(&text), c = next(&text), d = next(&text);
        if (letter == 'b') {
            void *block = allocate(count, a, b);
            blocks[count] = (Block){ ~(GC_word)block, a, b, GC_size(block), NONE, c };
            if (a == ATOMIC || a == ATOMIC_UNCOLLECTABLE) memset(block, 0, b);
            short_links[count] = long_links[count] = block;
            GC_general_register_disappearing_link(&short_links[count], block);
            GC_register_long_link(&long_links[count++], block);
        } else if (letter == 'p') {
            ((GC_word *)address_of(a))[b < 0 ? blocks[a].size / 4 - 1 : b] = pointer_to(c, d);
        } else if (letter == 'f') {
            registrars[blocks[a].order = b](address_of(a), finalize, c < 0 ? 0 : (void *)pointer_to(c, d), 0, 0);
        } else {
            planned[a].hidden[planned[a].count++] = ~pointer_to(b, c);
            if (a >= STRONG_TOGGLE) GC_toggleref_add(address_of(b), d);
        }
    }
}

static void *park(void *place) {
    void *volatile slots[MOST];
    fill(slots, (enum Place)place);
    wipe_stack();
    sem_post(&ready);
    while (sem_wait(&done)) continue;
    return slots[0];
}

static void *block_thread(void *unused) {
    void *volatile slots[MOST];
    fill(slots, IN_BLOCKING);
    wipe_stack();
    if (planned[REACTIVATED].count) GC_call_with_gc_active(park, (void *)REACTIVATED);
    else park((void *)IN_BLOCKING);
    return slots[0];
}

static NOINLINE void *hold(enum Place place) {
    void *volatile slots[MOST];
    fill(slots, place);
    fill(thread_locals, OTHER_THREAD_LOCAL);
    wipe_stack();
    if (place == OTHER_STACK) park((void *)OTHER_STACK);
    else GC_do_blocking(block_thread, 0);
    return slots[0];
}

static void *work(void *argument) {
    enum Place place = (enum Place)argument;
    wipe_stack();
    if (place < RESULT) return hold(place), (void *)0;
    if (place == DETACHED_RESULT) pthread_detach(pthread_self());
    if (place == EXIT_RESULT) pthread_exit((void *)~planned[place].hidden[0]);
    return (void *)~planned[place].hidden[0];
}

static int count_in(enum Place first, enum Place last) {
    int sum = 0;
    for (enum Place place = first; place <= last; place++) sum += planned[place].count;
    return sum;
}

static unsigned cleared(void **links) {
    unsigned bits = 0;
    for (int i = 0; i < count; i++) bits |= !links[i] << i;
    return bits;
}

static NOINLINE void place_roots(void) {
    fill(statics, STATIC), fill(excluded, EXCLUDED), fill(thread_locals, THREAD_LOCAL);
    for (enum Place place = MALLOC; place <= PUSHED_EAGERLY; place++) fill(outside[place], place);
}

static NOINLINE void observe(void) {
    static const enum Place threaded[][2] = { { OTHER_STACK, OTHER_THREAD_LOCAL }, { ABOVE_BLOCKING, REACTIVATED },
        { RESULT, RESULT }, { EXIT_RESULT, EXIT_RESULT }, { DETACHED_RESULT, DETACHED_RESULT } };
    pthread_t threads[5] = { 0 };
    void *volatile slots[MOST];
    fill(slots, STACK);
    for (int i = 0; i < 5; i++) {
        if (!count_in(threaded[i][0], threaded[i][1])) continue;
        pthread_create(&threads[i], 0, work, (void *)threaded[i][0]);
        if (i < 2) sem_wait(&ready);
        else for (struct timespec pause = { 0, 20000000 }; nanosleep(&pause, &pause);) continue;
    }
    GC_enable();
    for (int round = 0; round < ROUNDS; round++) {
        finalized = disclaimed = toggled = 0;
        wipe_stack();
        GC_gcollect();
        unsigned at_once = finalized;
        wipe_stack();
        GC_invoke_finalizers();
        printf(" | short %x long %x finalized %x of %x disclaimed %x toggled %x", cleared(short_links), cleared(long_links), at_once, finalized, disclaimed, toggled);
    }
    for (int i = 0; i < 2; i++) if (threads[i]) sem_post(&done);
    for (int i = 0; i < 4; i++) if (threads[i]) pthread_join(threads[i], 0);
}

static NOINLINE void forget(void) {
    for (int i = 0; i < count; i++) {
        if (blocks[i].order) GC_register_finalizer(address_of(i), 0, 0, 0, 0);
        if (blocks[i].kind == UNCOLLECTABLE || blocks[i].kind == ATOMIC_UNCOLLECTABLE) GC_free(address_of(i));
        else if (long_links[i] && blocks[i].kind >= FINALIZED) memset(address_of(i), 0, blocks[i].size);
        GC_unregister_disappearing_link(&short_links[i]);
        GC_unregister_long_link(&long_links[i]);
        blocks[i].revivals = 0;
    }
    count = 0;
    memset(planned, 0, sizeof planned);
}

static int new_kind(GC_word descriptor, int adjusts) { return GC_new_kind(GC_new_free_list(), descriptor, adjusts, 1); }

static NOINLINE void set_up(void) {
    GC_word bitmap[] = { 0x55, 0x2 };
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_register_displacement(DISPLACEMENT);
    every_other = GC_make_descriptor(bitmap, 8);
    long_bitmap = GC_make_descriptor(bitmap, 34);
    short_kind = new_kind(12 | GC_DS_LENGTH, 0);
    bitmap_kind = new_kind(every_other, 0);
    procedure_kind = new_kind(GC_MAKE_PROC(GC_new_proc(mark_odd_words), 0), 0);
    own_descriptor_kind = new_kind(4 | GC_DS_PER_OBJECT, 0);
    GC_register_disclaim_proc(disclaimed_kind = new_kind(GC_DS_LENGTH, 1), disclaim, 1);
    GC_init_gcj_malloc(GC_GCJ_RESERVED_MARK_PROC_INDEX, mark_odd_words);
    types[0].descriptor = every_other;
    types[1].descriptor = GC_MAKE_PROC(GC_GCJ_RESERVED_MARK_PROC_INDEX, 0);
    GC_init_finalized_malloc();
    for (int i = 0; i < MOST; i++) closures[i] = (struct GC_finalizer_closure){ close_block, (void *)i };
    for (int place = 0; place < PLACES; place++) outside[place] = calloc(MOST, sizeof(void *));
    short_links = calloc(MOST, sizeof(void *)), long_links = calloc(MOST, sizeof(void *));
    GC_add_roots(outside[ADDED], outside[ADDED] + MOST);
    GC_exclude_static_roots(excluded, excluded + MOST);
    GC_set_toggleref_func(toggle);
    push_stacks = GC_get_push_other_roots();
    GC_set_push_other_roots(push_roots);
    sem_init(&ready, 0, 0), sem_init(&done, 0, 0);
}

int main(int argc, char **argv) {
    char *line = 0;
    size_t room = 0;
    GC_set_all_interior_pointers(atoi(argv[1]));
    GC_INIT();
    set_up();
    while (getline(&line, &room, stdin) > 0) {
        GC_disable();
        build(line);
        place_roots();
        printf("sizes");
        for (int i = 0; i < count; i++) printf(" %d", blocks[i].size);
        wipe_stack();
        observe();
        puts("");
        forget();
        place_roots();
        wipe_stack();
        GC_gcollect();
    }
}
