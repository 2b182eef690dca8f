// The project that the manual's commands build, where a page gives no source of its own.
module app;

int[][] table(int rows)
{
    auto kept = new int[][](500);
    foreach (row; 0 .. rows) kept[row % kept.length] = new int[100];
    return kept;
}

unittest
{
    assert(table(10_000)[499].length == 100);
}

int main()
{
    return table(10_000)[499].length == 100 ? 0 : 1;
}
