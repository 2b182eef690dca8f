/// Each undo record keeps a slice of one element, and the element after it refers to the record before.
module app;

import std.stdio : writeln;

struct Edit
{
    Edit[] parts;
    int[60] text;
}

Edit latest;

void edit()
{
    auto parts = [Edit.init, latest];
    version (Fixed) parts[1].parts = null;
    latest.parts = parts[0 .. 1];
}

void main()
{
    foreach (i; 0 .. 30_000) edit();
    writeln("done");
}
