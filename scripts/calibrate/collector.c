/* A small mark-sweep heap with 32-bit words, timed one unit of work at a time. The names are those of Work. */
#include "measure.h"
#include <math.h>
#include <pthread.h>

enum { HEAP = 32 << 20, GRANULE = 16, BLOCK = 32, TRIALS = 7 };
enum { WORDS = HEAP / 4, BLOCKS = HEAP / BLOCK, BITMAP_WORDS = HEAP / GRANULE / 32 };

typedef uint32_t Word;

static Word base, mark_stack[BLOCKS], *top = mark_stack, free_lists[PAGE / GRANULE + 1], root;
static Word marks[BITMAP_WORDS], frees[BITMAP_WORDS], no_scan[BITMAP_WORDS], finals[BITMAP_WORDS];
static uint16_t block_sizes[HEAP / PAGE];

static Word *at(Word address) { return (Word *)(uintptr_t)address; }
static Word bit_of(Word address) { return (address - base) / GRANULE; }
static Word address_of(int word, Word bits) { return base + (word * 32 + __builtin_ctz(bits)) * GRANULE; }
static int test(const Word *bitmap, Word bit) { return bitmap[bit / 32] >> bit % 32 & 1; }
static void set(Word *bitmap, Word bit) { bitmap[bit / 32] |= 1u << bit % 32; }
static void clear(Word *bitmap, Word bit) { bitmap[bit / 32] &= ~(1u << bit % 32); }
static Word size_of(Word address) { return block_sizes[(address - base) / PAGE]; }

/* Whether several markers share the bitmap. */
static int is_shared;

static int claim(Word bit) {
  if (test(marks, bit)) return 0;
  if (!is_shared) return set(marks, bit), 1;
  Word mask = 1u << bit % 32;
  return !(__atomic_fetch_or(&marks[bit / 32], mask, __ATOMIC_RELAXED) & mask);
}

static void scan(Word address, Word size) {
  const Word low = base;
  for (const Word *word = at(address), *end = at(address + size); word < end; word++) {
    if (*word - low >= HEAP) continue;
    Word block = *word & -size_of(*word), bit = bit_of(block);
    if (claim(bit) && !test(no_scan, bit)) *top++ = block;
  }
}

/* With nothing left to mark, this only reads words and looks them up. */
static double scan_heap(void) {
  double start = now();
  scan(base, HEAP);
  return now() - start;
}

static double mark_tree(void) {
  memset(marks, 0, sizeof marks);
  double start = now();
  set(marks, bit_of(root));
  for (*top++ = root; top > mark_stack;) {
    Word block = *--top;
    scan(block, size_of(block));
  }
  return now() - start;
}

/* A balanced binary tree, whose nodes take the given places in depth-first order. */
static Word build_tree(const Word *places, int count) {
  if (count == 0) return 0;
  at(*places)[0] = build_tree(places + 1, count / 2);
  at(*places)[1] = build_tree(places + 1 + count / 2, (count - 1) / 2);
  return *places;
}

typedef struct { double lookup, mark, shared_mark; } Marking;

/* Every block has one pointer to it, and so takes one lookup. */
static Marking time_marking(int shuffles, double without_pointers) {
  static Word places[BLOCKS];
  for (int index = 0; index < BLOCKS; index++) {
    int other = shuffles ? random_word() % (index + 1) : index;
    places[index] = places[other];
    places[other] = base + index * BLOCK;
  }
  root = build_tree(places, BLOCKS);
  double whole = median(mark_tree, TRIALS), scanning = median(scan_heap, TRIALS);
  is_shared = 1;
  double shared = median(mark_tree, TRIALS);
  is_shared = 0;
  return (Marking){(scanning - without_pointers) / BLOCKS, (whole - scanning) / BLOCKS, (shared - scanning) / BLOCKS};
}

/* One pass that copies a bitmap, and one that tests it. */
static double bitmap_word(void) {
  double start = now();
  memcpy(marks, frees, sizeof marks);
  for (int word = 0; word < BITMAP_WORDS; word++) {
    if (((volatile Word *)marks)[word]) abort();
  }
  return (now() - start) / (2 * BITMAP_WORDS);
}

/* Half of the blocks die, at random. Each is freed and then linked, which makes two units. */
static double sweep_block(void) {
  int units = 0;
  for (int word = 0; word < BITMAP_WORDS; word++) marks[word] = random_word() | 0xaaaaaaaa, frees[word] = 0;
  Word *list = &free_lists[BLOCK / GRANULE];
  *list = 0;
  double start = now();
  for (int word = 0; word < BITMAP_WORDS; word++) {
    for (Word dead = ~marks[word]; dead; dead &= dead - 1, units++) {
      Word bit = bit_of(address_of(word, dead));
      if (test(finals, bit)) abort();
      clear(no_scan, bit);
      set(frees, bit);
    }
  }
  for (int word = 0; word < BITMAP_WORDS; word++) {
    for (Word vacant = frees[word]; vacant; vacant &= vacant - 1, units++) {
      *at(address_of(word, vacant)) = *list;
      *list = address_of(word, vacant);
    }
  }
  return (now() - start) / units;
}

__attribute__((noipa)) static Word allocate(Word size, int holds_pointers) {
  Word *list = &free_lists[(size + GRANULE - 1) / GRANULE], block = *list;
  if (!block) return 0;
  *list = *at(block);
  clear(frees, bit_of(block));
  if (!holds_pointers) set(no_scan, bit_of(block));
  return block;
}

static double allocate_block(void) {
  int count = 0;
  sweep_block();
  double start = now();
  while (allocate(BLOCK, count & 1)) count++;
  return (now() - start) / count;
}

static double allocate_locked(void) {
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  int count = 0;
  sweep_block();
  double start = now();
  for (Word block = 1; block; count++) {
    pthread_mutex_lock(&lock);
    block = allocate(BLOCK, count & 1);
    pthread_mutex_unlock(&lock);
  }
  return (now() - start) / count;
}

static void *do_nothing(void *argument) { return argument; }

static Word cursor, limit;

/* `frees` stands in for the object map. */
__attribute__((noipa)) static Word bump(Word size, int holds_pointers) {
  Word block = cursor;
  if (size > limit - block) return 0;
  cursor += size;
  set(frees, bit_of(block));
  if (!holds_pointers) set(no_scan, bit_of(block));
  return block;
}

static double bump_block(void) {
  int count = 0;
  cursor = base, limit = base + HEAP;
  double start = now();
  while (bump(BLOCK, count & 1)) count++;
  return (now() - start) / count;
}

/* An eighth of the heap in each size of block, from 32 to 4096 bytes. */
static double fill_word(void) {
  double start = now();
  for (Word offset = 0, size; offset < HEAP; offset += size) {
    size = BLOCK << offset / (HEAP / 8);
    memset(at(base + offset), 1, size);
  }
  return (now() - start) / WORDS;
}

int main(void) {
  base = (uintptr_t)map(HEAP, MAP_32BIT);
  for (int page = 0; page < HEAP / PAGE; page++) block_sizes[page] = BLOCK;
  report("FillWord", median(fill_word, TRIALS));
  report("BitmapWord", median(bitmap_word, 101));

  double without_pointers = median(scan_heap, TRIALS);
  report("ScanWord", without_pointers / WORDS);
  Marking ordered = time_marking(0, without_pointers), shuffled = time_marking(1, without_pointers);
  report("Lookup", sqrt(ordered.lookup * shuffled.lookup));
  report("Lookup/ordered", ordered.lookup);
  report("Lookup/shuffled", shuffled.lookup);
  report("MarkBlock", sqrt(ordered.mark * shuffled.mark));
  report("MarkBlock/ordered", ordered.mark);
  report("MarkBlock/shuffled", shuffled.mark);
  report("MarkBlock/shared", sqrt(ordered.shared_mark * shuffled.shared_mark));

  report("SweepBlock", median(sweep_block, TRIALS));
  report("Allocate", median(allocate_block, TRIALS));
  report("Allocate/bump", median(bump_block, TRIALS));

  // glibc uses atomic instructions for a mutex only once there has been a second thread.
  pthread_t thread;
  pthread_create(&thread, 0, do_nothing, 0);
  pthread_join(thread, 0);
  report("Lock", median(allocate_locked, TRIALS) - median(allocate_block, TRIALS));
}
