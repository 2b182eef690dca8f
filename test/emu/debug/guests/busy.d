/// Goes through much of druntime: threads, a fiber, finalizers and formatting.
module busy;
import core.memory, core.thread, std.conv : to;

__gshared size_t total;
class Garbage { ~this() { foreach (i; 0 .. 200) total += total / (i + 1) + 1; } }

void work() {
  int[string] counts;
  foreach (round; 0 .. 6) {
    counts[to!string(round * 1.5)]++;
    new Garbage;
  }
  GC.collect();
}

void main() {
  auto thread = new Thread(&work).start();
  new Fiber(&work).call();
  work();
  thread.join();
}
