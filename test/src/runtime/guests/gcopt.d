// Shows what druntime's own settings change. The native build must print the same.
import core.memory, core.stdc.stdio;

extern (C) __gshared string[] rt_options = ["gcopt=disable:1 cleanup:none"];

class Noisy {
    const(char)* name;
    this(const(char)* name) { this.name = name; }
    ~this() { printf("finalized %s\n", name); }
}

__gshared Noisy kept;

void main() {
    kept = new Noisy("what static data holds");
    foreach (i; 0 .. 200) cast(void) GC.malloc(100_000);
    printf("collected: %d\n", GC.profileStats.numCollections > 0);
}
