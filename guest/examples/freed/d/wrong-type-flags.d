/// A class has a reference, but its TypeInfo says that it has none. The module constructor stands in for a compiler's bug.
module app;

import core.memory : GC;

class Node
{
    int* value;
}

shared static this()
{
    typeid(Node).m_flags |= TypeInfo_Class.ClassFlags.noPointers;
}

pragma(inline, false) Node makeNode()
{
    auto node = new Node;
    version (Fixed) GC.clrAttr(cast(void*) node, GC.BlkAttr.NO_SCAN);
    node.value = new int;
    return node;
}

int main()
{
    __gshared Node[8] nodes;
    foreach (ref node; nodes) node = makeNode();
    GC.collect();
    int sum;
    foreach (node; nodes) sum += *node.value;
    return sum;
}
