/* Prints the address, the spelling and the nature of words of many types, and then traps. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define SHOW(where, word, holds) printf("%s %p %s %s\n", where, (void *)&(word), #word, holds)

struct slot { int hash; const char *key; double weight; };
struct { short used; char flags; struct slot slots[5]; struct { void *next; }; } cache;
uint32_t table[1000];
float grid[4][6];
uintptr_t hidden;
unsigned long wide[2];
union { void *pointer; int number; } either;
union { float real; int number; } numbers;
char arena[64];
struct __attribute__((packed)) { char tag; void *pointer; } packed;
struct { unsigned low : 3, high : 29; enum { RED, GREEN } colour; } bits;
struct { int length; void *items[]; } flexible = {2, {&cache, &cache}};
__thread struct slot mine[2];
__thread int counter = 1;

__attribute__((noipa)) static void trap(struct slot *slot) {
  __asm__ volatile("int3" : : "r"(slot) : "memory", "ebx", "esi", "edi");
}

__attribute__((noipa)) static void inner(volatile int argument) {
  static void *remembered[3];
  struct slot local[2] = {{0}};
  SHOW("static", remembered[2], "pointer");
#ifndef __OPTIMIZE__ /* GCC does not say where it is at the trap. */
  SHOW("inner", argument, "not-a-pointer");
#endif
  SHOW("inner", local[1].key, "pointer");
  fflush(stdout);
  trap(local);
}

__attribute__((noipa)) static void *fetch(void) { return &arena[7]; }

int main(void) {
  void *outer[4] = {0};
  SHOW("static", cache.used, "not-a-pointer");
  SHOW("static", cache.slots[3].key, "pointer");
  SHOW("static", cache.slots[4].weight, "not-a-pointer");
  SHOW("static", cache.next, "pointer");
  SHOW("static", table[812], "not-a-pointer");
  SHOW("static", grid[2][5], "not-a-pointer");
  SHOW("static", hidden, "unknown");
  SHOW("static", wide[1], "unknown");
  SHOW("static", either, "unknown");
  SHOW("static", numbers, "not-a-pointer");
  SHOW("static", arena[8], "unknown");
  SHOW("static", packed.pointer, "pointer");
  SHOW("static", packed.tag, "unknown");
  SHOW("static", bits.colour, "not-a-pointer");
  SHOW("thread", mine[1].key, "pointer");
  SHOW("thread", counter, "not-a-pointer");
  SHOW("main", outer[3], "pointer");
  /* Optimised code keeps this in a register across the call. */
  void *kept = fetch();
  inner(1);
  return kept == fetch();
}
