// std.signals holds its listeners weakly: a listener's destructor disconnects it. Until then, a signal may
// reach one that is garbage, and the listener may make itself reachable again.
module signals;

import core.stdc.stdio, std.signals;

__gshared Listener[32] revived;
__gshared size_t heard;
__gshared void[] ballast;

class Listener
{
    bool isDestroyed;
    void hear() { if (++heard % 53 == 0) revived[heard / 53 % $] = this; }
    ~this() { isDestroyed = true; }
}

class Button { mixin Signal!(); }

void main()
{
    auto button = new Button;
    bool sawDestroyed;
    foreach (round; 0 .. 2000)
    {
        if (round % 4 == 0) button.connect(&(new Listener).hear);
        button.emit();
        foreach (_; 0 .. 4) ballast = new void*[400];
        foreach (listener; revived) sawDestroyed |= listener && listener.isDestroyed;
    }
    puts(sawDestroyed ? "a listener was destroyed while in use" : "every listener in use was whole");
}
