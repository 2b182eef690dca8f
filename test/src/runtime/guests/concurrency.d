// Threads, fibers and messages, all allocating. The native build must print the same.
import core.memory, core.thread, std.concurrency, std.conv, std.stdio;

string[] history;

void worker(int id) {
    auto words = new Generator!string({
        for (int i = 0;; i++) yield(text("w", id, "-", i));
    });
    for (bool running = true; running;) {
        receive(
            (immutable(int)[] numbers) {
                int[string] tally;
                foreach (number; numbers) {
                    tally[words.front] += number;
                    history ~= words.front;
                    words.popFront();
                }
                GC.collect();
                long sum;
                foreach (word, number; tally) sum += word.length * number;
                ownerTid.send(id, sum);
            },
            (bool _) { running = false; });
    }
    size_t letters;
    foreach (word; history) letters += word.length;
    ownerTid.send(id, long(letters));
}

void main() {
    enum workers = 3, rounds = 8;
    Tid[] tids;
    long[workers] totals;
    foreach (id; 0 .. workers) tids ~= spawn(&worker, id);
    foreach (round; 0 .. rounds) foreach (tid; tids) {
        immutable(int)[] numbers;
        foreach (i; 0 .. 40) numbers ~= round * i;
        tid.send(numbers);
    }
    foreach (tid; tids) tid.send(true);
    foreach (_; 0 .. workers * (rounds + 1)) receive((int id, long sum) { totals[id] += sum; });
    writeln(totals);
}
