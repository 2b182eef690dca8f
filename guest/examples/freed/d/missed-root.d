/// Tokens come from malloc, and each holds the only reference to its identifier.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.stdc.stdlib : malloc;

class Identifier
{
    int uses;
}

struct Token
{
    int kind;
    Identifier identifier;
}

Token* newToken()
{
    auto token = cast(Token*) malloc(Token.sizeof);
    version (Fixed) GC.addRange(token, Token.sizeof);
    token.identifier = new Identifier;
    return token;
}

void main()
{
    Token*[8] tokens;
    foreach (ref token; tokens) token = newToken();
    GC.collect();
    printf("%d\n", tokens[2].identifier.uses);
}
