/// Strings and associative arrays: builds texts, splits them, and counts their words.
import std.algorithm, std.array, std.conv, std.format, std.stdio, std.string;

void main(string[] args)
{
    uint state = 1, digest;
    foreach (round; 0 .. args[1].to!int)
    {
        string text;
        foreach (i; 0 .. 10_000)
        {
            state = state * 1664525 + 1013904223;
            text ~= format("Word%x ", state >> 20);
        }
        int[string] counts;
        foreach (word; text.split)
            counts[word.toLower]++;
        foreach (word; counts.keys.sort)
            digest = digest * 31 + counts[word] + (word ~ ":" ~ counts[word].to!string)[$ - 1];
    }
    writefln("%08x", digest);
}
