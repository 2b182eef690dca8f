// A thrown exception lies in memory from malloc, and a destructor collects while the stack unwinds.
#include <gc.h>
#include <cstdio>

struct SyntaxError {
  char *message;
};

struct Scope {
  __attribute__((noinline)) ~Scope() { GC_gcollect(); }
};

__attribute__((noinline)) static void fail(int line) {
#ifdef FIXED
  char *message = (char *)GC_MALLOC_UNCOLLECTABLE(32);
#else
  char *message = (char *)GC_MALLOC(32);
#endif
  snprintf(message, 32, "bad token on line %d", line);
  throw SyntaxError{message};
}

int main() {
  GC_INIT();
  for (int line = 1; line <= 8; line++) {
    try {
      Scope scope;
      fail(line);
    } catch (const SyntaxError &error) {
      puts(error.message);
#ifdef FIXED
      GC_FREE(error.message);
#endif
    }
  }
}
