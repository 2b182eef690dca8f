/// References are stored in an array of bytes, which the collector takes to hold none.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

class Item
{
    int count;
}

version (Fixed) alias Storage = void;
else alias Storage = ubyte;

void main()
{
    auto items = cast(Item[]) new Storage[8 * Item.sizeof];
    foreach (ref item; items) item = new Item;
    GC.collect();
    printf("%d\n", items[2].count);
}
