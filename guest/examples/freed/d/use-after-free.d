/// The program deletes a token itself, and then looks at it.
module app;

import core.memory : GC, __delete;
import core.stdc.stdio : printf;

class Token
{
    int kind, line;
}

void consume(Token token)
{
    version (Fixed) {}
    else __delete(token);
}

void main()
{
    auto token = new Token;
    consume(token);
    GC.collect();
    printf("%d\n", token.line);
}
