/// Allocates and little else: trees of objects, closures and short arrays, beside a tree that stays.
import std.conv, std.stdio;

final class Node
{
    Node left, right;
    int[] items;

    this(int depth)
    {
        if (depth == 1) items = [depth, 2, 3];
        if (depth == 0) return;
        left = new Node(depth - 1);
        right = new Node(depth - 1);
    }

    uint weight() { return left ? left.weight + right.weight + cast(uint) items.length : 1; }
}

void main(string[] args)
{
    auto kept = new Node(16);
    uint total;
    foreach (round; 0 .. args[1].to!int)
    {
        uint delegate()[] weights;
        foreach (depth; 4 .. 16)
            weights ~= ((Node tree) => () => tree.weight)(new Node(depth));
        foreach (weight; weights)
            total += weight();
    }
    writeln(total + kept.weight);
}
