/// Prints a type's name, an offset into it, and the spelling and nature of that word; and then faults.
module pkg.app;
import core.stdc.stdio;

interface Named {}
class Base { int serial; }
class Token : Base, Named {
  struct Span { int line; void* text; }
  class Part { int* owner; }
  Span span;
}
struct Box(T) { int count; T item; }
class Row(T, uint length) { T[length] items; }

void show(string type, size_t offset, const char* field, const char* holds) {
  printf("%.*s|%u|%s|%s\n", cast(int) type.length, type.ptr, offset, field, holds);
}

int main(string[] args) {
  struct Local { int* target; }
  auto token = new Token;
  auto part = token.new Part;
  auto row = new Row!(Token, 3);
  Local local;
  Box!string text;
  Box!int number;
  show(typeid(token).name, token.serial.offsetof, ".serial", "not-a-pointer");
  show(typeid(token).name, token.span.offsetof + 4, ".span.text", "pointer");
  show(typeid(token).name, 4000, "+0xfa0", "unknown");
  show(typeid(part).name, part.owner.offsetof, ".owner", "pointer");
  show(typeid(row).name, row.items.offsetof + 8, ".items[2]", "pointer");
  show(typeid(local).name, 0, ".target", "pointer");
  show(typeid(text).name, 8, ".item.ptr", "pointer");
  show(typeid(number).name, 4, ".item", "not-a-pointer");
  show(typeid(token.span).name ~ "[]", 28, "[3].text", "pointer");
  fflush(stdout);
  return *cast(int*) args.length;
}
