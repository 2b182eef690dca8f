/// Collects, with a finalizer to run and a second thread to stop.
module collecting;
import core.memory, core.sync.semaphore, core.thread;

__gshared int finalized;
class Garbage { ~this() { finalized++; } }

void litter() {
  foreach (_; 0 .. 100) new Garbage;
}

int main() {
  auto done = new Semaphore;
  auto waiter = new Thread(() => done.wait()).start();
  Thread.sleep(1.msecs);
  litter();
  GC.collect();
  done.notify();
  waiter.join();
  return finalized == 0;
}
