/// Prints the address, the spelling and the nature of words of many types, and then faults.
module shapes;
import core.stdc.stdio;

struct Slot { int hash; string key; double weight; }
struct Cache { Slot[5] slots; union { void* pointer; int number; } }
class Node { Node next; }
enum Name : string { a = "a" }

__gshared Cache cache;
__gshared uint[1000] table;
__gshared Node root;
__gshared int[string] counts;
__gshared void delegate() callback;
__gshared void[64] raw;
__gshared ubyte[64] buffer;
__gshared char[64] letters;
__gshared Name name;
Slot[2] mine;

void show(const char* where, const void* word, const char* path, const char* holds) {
  printf("%s %p %s %s\n", where, word, path, holds);
}

T twice(T)(T delegate() action) { return action() + action(); }

struct Walker {
  int walk(int* nowhere) {
    Slot[2] local;
    show("shapes.Walker.walk(int*)", &local[1].weight, "local[1].weight", "not-a-pointer");
    fflush(stdout);
    return twice(() => *nowhere);
  }
}

int main(string[] args) {
  show("static", &cache.slots[3].key, "cache.slots[3].key.length", "not-a-pointer");
  show("static", cast(void*) &cache.slots[3].key + 4, "cache.slots[3].key.ptr", "pointer");
  show("static", &cache.pointer, "cache+0x64", "unknown");
  show("static", &table[812], "table[812]", "not-a-pointer");
  show("static", &root, "root", "pointer");
  show("static", &counts, "counts*", "pointer");
  show("static", &callback, "callback*", "pointer");
  show("static", cast(void*) &name + 4, "name*", "pointer");
  show("static", raw.ptr + 8, "raw*", "unknown");
  show("static", &buffer[8], "buffer[8]", "unknown");
  show("static", &letters[8], "letters[8]", "not-a-pointer");
  show("thread", &mine[1].hash, "mine[1].hash", "not-a-pointer");
  return Walker().walk(cast(int*) args.length);
}
