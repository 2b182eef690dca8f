/// Each reader is left suspended. Its stack stays a root, and refers to the reader.
module app;

import core.thread : Fiber;

class Reader : Fiber
{
    int[] buffer;

    this()
    {
        super(&read);
        buffer = new int[8000];
    }

    void read()
    {
        foreach (number; buffer)
            Fiber.yield();
    }
}

void main()
{
    foreach (request; 0 .. 500)
    {
        auto reader = new Reader;
        reader.call();
        version (Fixed) destroy(reader);
    }
}
