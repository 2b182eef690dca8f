/// Keeps its references wherever D can: in closures, tables, appended arrays, fibers and threads.
import core.stdc.stdio, core.thread;

final class Node
{
    Node left, right;

    this(int depth)
    {
        if (depth == 0) return;
        left = new Node(depth - 1);
        right = new Node(depth - 1);
    }

    int weight() { return left ? left.weight + right.weight : 1; }
}

int work()
{
    int total;
    Node[int] table;
    Node[] stack;
    foreach (round; 0 .. 8)
    {
        int delegate()[] weights;
        foreach (depth; 1 .. 6) weights ~= ((Node tree) => () => tree.weight)(new Node(depth));
        foreach (weight; weights) total += weight();
        table[round % 3] = new Node(3);
        stack ~= [new Node(2), new Node(1), new Node(2)];
        total += stack[0].weight + table[0].weight;
        stack.length--;
        stack.assumeSafeAppend();
        if (Fiber.getThis) Fiber.yield();
    }
    return total;
}

void main()
{
    int inThread, inFiber;
    auto thread = new Thread({ inThread = work(); }).start();
    auto fiber = new Fiber({ inFiber = work(); });
    for (; fiber.state != Fiber.State.TERM; fiber.call()) new Node(4);
    thread.join();
    printf("%d %d\n", inThread, inFiber);
}
