// Holds one block in a pointer field and one in an integer field, and prints which of them live.
import core.memory, core.stdc.stdio, core.volatile;

struct Pair { size_t integer; void* pointer; }
class Holder { Pair pair; }

__gshared Holder holder;
__gshared Pair* single;
__gshared Pair[] small, large;
__gshared Pair[int] table;
__gshared size_t[2] hidden;

pragma(inline, false) void fill(Pair* pair) {
    *pair = Pair(cast(size_t) GC.malloc(200), GC.malloc(200));
    hidden = [~cast(size_t) pair.pointer, ~pair.integer];
}

pragma(inline, false) void wipeStack() {
    uint[4096] dead = void;
    foreach (ref word; dead) volatileStore(&word, 0);
}

const(char)* fate(size_t block) { return GC.addrOf(cast(void*) ~block) ? "lives" : "dies"; }

void attempt(const char* name, Pair* pair) {
    fill(pair);
    wipeStack();
    GC.collect();
    printf("%s: pointer %s, integer %s\n", name, fate(hidden[0]), fate(hidden[1]));
}

void main() {
    attempt("class", &(holder = new Holder).pair);
    attempt("struct", single = new Pair);
    attempt("array", &(small = new Pair[5])[3]);
    attempt("large array", &(large = new Pair[5000])[4001]);
    table[7] = Pair();
    attempt("associative array", 7 in table);
}
