/* Everyday work, to be timed natively and counted in instructions on the machine. Usage: programs NAME TRIALS */
#include "measure.h"
#include <malloc.h>

enum { COUNT = 30000, SIDE = 120 };

static volatile double sink;

static void sort(void) {
  static double values[COUNT];
  for (int index = 0; index < COUNT; index++) values[index] = random_word() >> 1;
  qsort(values, COUNT, sizeof *values, by_value);
}

typedef struct Node { struct Node *children[2]; uint32_t key; } Node;

static void free_tree(Node *node) {
  if (!node) return;
  free_tree(node->children[0]);
  free_tree(node->children[1]);
  free(node);
}

static void tree(void) {
  Node *root = 0;
  for (int index = 0; index < COUNT; index++) {
    Node *node = calloc(1, sizeof *node), **place = &root;
    node->key = random_word();
    while (*place) place = &(*place)->children[node->key > (*place)->key];
    *place = node;
  }
  free_tree(root);
}

static void text(void) {
  char line[64];
  for (int index = 0; index < COUNT / 4; index++) {
    snprintf(line, sizeof line, "%u %s %x", random_word(), "bytes at", index);
    sink = strtoul(line, 0, 10) + strlen(line);
  }
}

static void hash(void) {
  static uint32_t table[1 << 19];
  memset(table, 0, sizeof table);
  for (int index = 0; index < 8 * COUNT; index++) {
    uint32_t key = random_word(), slot = key * 2654435761u >> 13;
    while (table[slot] && table[slot] != key) slot = (slot + 1) % (1 << 19);
    table[slot] = key;
  }
  sink = table[0];
}

static void matrix(void) {
  static double values[SIDE][SIDE];
  for (int index = 0; index < SIDE * SIDE; index++) values[index / SIDE][index % SIDE] = random_word() >> 1;
  for (int row = 0; row < SIDE; row++) {
    for (int column = 0; column < SIDE; column++) {
      double sum = 0;
      for (int index = 0; index < SIDE; index++) sum += values[row][index] * values[index][column];
      sink = sum;
    }
  }
}

static const struct { const char *name; void (*run)(void); } programs[] = {
  {"sort", sort}, {"tree", tree}, {"text", text}, {"hash", hash}, {"matrix", matrix}, {0},
}, *chosen = programs;

static double trial(void) {
  double start = now();
  chosen->run();
  return now() - start;
}

int main(int count, char **words) {
  while (count == 3 && chosen->name && strcmp(chosen->name, words[1])) chosen++;
  if (count != 3 || !chosen->name) return 2;
  /* Memory that went back to the kernel would add page faults, which have a cost of their own. */
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
  report(chosen->name, median(trial, atoi(words[2])));
}
