// For ldc2, which analyses it and the parts of Phobos that it uses.
import std.algorithm, std.array, std.conv, std.format, std.range, std.stdio;

struct Entry
{
    string name;
    int[] values;
}

void main(string[] args)
{
    auto entries = args.map!(arg => Entry(arg, arg.splitter(',').map!(to!int).array)).array;
    entries.sort!((a, b) => a.values.sum < b.values.sum);
    foreach (number, entry; entries.enumerate(1))
        writefln("%3d %-20s %(%d %)", number, entry.name, entry.values);
}
