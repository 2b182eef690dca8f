// A connection has a finalizer and refers to itself through its parser, so it is never finalized or freed.
#include <gc.h>
#include <stdio.h>

struct connection {
  struct parser *parser;
  char buffer[8000];
};

struct parser {
  struct connection *connection;
};

static void hang_up(void *connection, void *data) {}

static void serve(void) {
  struct connection *connection = GC_NEW(struct connection);
  connection->parser = GC_NEW(struct parser);
  connection->parser->connection = connection;
#ifdef FIXED
  GC_register_finalizer_no_order(connection, hang_up, NULL, NULL, NULL);
#else
  GC_register_finalizer(connection, hang_up, NULL, NULL, NULL);
#endif
}

int main(void) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  for (int i = 0; i < 3000; i++) serve();
  puts("done");
}
