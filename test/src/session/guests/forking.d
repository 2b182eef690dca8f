// As forking.c, with D's arrays, associative arrays and classes.
import core.memory, core.sys.posix.sys.wait, core.sys.posix.unistd, std.conv, std.stdio;

int finalized;
class Node { int[] values; ~this() { finalized++; } }
Node[string] table;
uint seed = 1, digest;

void churn() {
    foreach (round; 0 .. 600) {
        seed = seed * 1103515245 + 12345;
        const key = text(seed % 199);
        if (auto old = key in table) foreach (value; old.values) digest = digest * 31 + value;
        auto node = new Node;
        foreach (index; 0 .. (seed >> 16) % 8) node.values ~= round + index;
        table[key] = node;
        cast(void) new ubyte[30_000];
        if (round % 300 == 150) GC.collect();
    }
}

void main(string[] words) {
    churn();
    const child = words.length > 1 ? fork() : 0;
    const before = finalized;
    churn();
    GC.collect();
    if (child) wait(null);
    writefln("%08x, finalizers %s", digest, finalized > before + 100 ? "ran" : "did not run");
}
