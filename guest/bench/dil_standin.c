/* A stand-in for Dil, the D compiler that the blog ran over Tango's 555 files. It shares no code with Dil.
   It makes up modules in a small D-like language, then tokenises, parses and documents them in HTML.
   Like a compiler, it keeps every token and tree to the end. */
#include "text.h"
#include <ctype.h>

static string str(const char *text) { return (string){strlen(text), (char *)text}; }
static bool equals(string a, string b) { return a.length == b.length && !memcmp(a.items, b.items, a.length); }

static void put(string *out, string text) {
    for (size_t done = 0; done < text.length;) {
        out->items = make_room(out->items, out->length, 1, NO_POINTERS);
        size_t room = gc_sizeOf(out->items) - 1 - out->length, rest = text.length - done;
        size_t part = room < rest ? room : rest;
        memcpy(out->items + out->length, text.items + done, part);
        out->length += part;
        done += part;
    }
}

/* ---- Making up source text ---- */

static generator random_source;
static unsigned declarations_made;

static unsigned choose(unsigned choices) { return random_below(&random_source, choices); }

/* Writes a pattern, in which these stand for something random: N a name, T a type, W a word, 9 a digit,
   E an expression, C a comment, and S, P and M a few statements, parameters and members. */
static void make_up(string *out, const char *pattern) {
    static const char *const types[] = {"int", "bool", "char", "real"};
    static const char *const expressions[] = {"N", "N", "N", "99", "\"W W\"", "E + E", "E * (E - 9)", "N(E)"};
    static const char *const statements[] = {"        N = E;\n", "        N(E, E);\n", "        return E;\n"};
    static const char *const members[] = {"    C\n    T N(P) {\nS    }\n", "    C\n    T N;\n"};
    for (; *pattern; pattern++) {
        switch (*pattern) {
        case 'N': make_up(out, choose(2) ? "W_W" : "W9"); break;
        case 'T': put(out, str(types[choose(4)])); break;
        case 'W': put(out, str(random_english_word(&random_source))); break;
        case '9': put(out, (string){1, &"0123456789"[choose(10)]}); break;
        case 'E': make_up(out, expressions[choose(8)]); break;
        case 'S': for (unsigned n = 1 + choose(8); n--;) make_up(out, statements[choose(3)]); break;
        case 'P': for (unsigned n = choose(4); n--;) make_up(out, n ? "T N, " : "T N"); break;
        case 'M': for (unsigned n = 1 + choose(12); n--;) make_up(out, members[choose(2)]); break;
        case 'C':
            declarations_made++;
            put(out, str("/**"));
            for (unsigned n = 3 + choose(30); n--;) make_up(out, choose(16) ? " W" : " <N>");
            put(out, str(". */"));
            break;
        default: put(out, (string){1, (char *)pattern});
        }
    }
}

/* ---- Tokens ---- */

enum token_kind { END, NAME, NUMBER, QUOTED, COMMENT, PUNCTUATION };

struct identifier {
    struct header header;
    string text;
    struct identifier *next;
};
GC_POINTER_MAP(identifier_map, struct identifier, text.items, next);

struct token {
    struct header header;
    enum token_kind kind;
    string space, text; /* slices of the source */
    struct identifier *identifier;
    struct token *next;
};
GC_POINTER_MAP(token_map, struct token, space.items, text.items, identifier, next);

enum { BUCKETS = 1024 };
static struct identifier **identifiers;

static struct identifier *intern(string text) {
    struct identifier **bucket = &identifiers[hash_text(0, text) % BUCKETS];
    for (struct identifier *known = *bucket; known; known = known->next)
        if (equals(known->text, text)) return known;
    return *bucket = NEW(struct identifier, identifier_map, concatenate(text, str("")), *bucket);
}

/* The source ends in a zero byte. */
static struct token *scan(char *space) {
    char *start = space + strspn(space, " \n"), *end = start + 1;
    enum token_kind kind = PUNCTUATION;
    if (!*start) kind = END, end = start;
    else if (*start == '"') kind = QUOTED, end = strchr(end, '"') + 1;
    else if (*start == '/') kind = COMMENT, end = strchr(end, '/') + 1;
    else if (isalnum(*start))
        for (kind = isdigit(*start) ? NUMBER : NAME; isalnum(*end) || *end == '_';) end++;
    string text = {end - start, start};
    return NEW(struct token, token_map, kind, {start - space, space}, text, kind == NAME ? intern(text) : NULL);
}

static struct token *tokenise(string source) {
    struct token *first = scan(source.items);
    for (struct token *last = first; last->kind != END; last = last->next)
        last->next = scan(last->text.items + last->text.length);
    return first;
}

/* ---- Syntax trees ---- */

/* A declaration has a comment, and a signature from `token` up to `end`. */
struct node {
    struct header header;
    struct token *token, *end, *comment;
    SLICE(struct node *) children;
};
GC_POINTER_MAP(node_map, struct node, token, end, comment, children.items);

static struct token *ahead;

static struct token *take(void) {
    struct token *token = ahead;
    CHECK(token->kind != END);
    ahead = token->next;
    return token;
}

static bool at(const char *text) { return equals(ahead->text, str(text)); }
static bool accept(const char *text) { return at(text) && take(); }
static struct node *node_here(void) { return NEW(struct node, node_map, take()); }
static void adopt(struct node *parent, struct node *child) { APPEND(parent->children, gc_pointerArrayMap, child); }

static struct node *parse_expression(unsigned precedence);

static struct node *parse_operand(void) {
    if (accept("(")) {
        struct node *inner = parse_expression(0);
        CHECK(accept(")"));
        return inner;
    }
    struct node *operand = node_here();
    if (accept("(")) {
        do adopt(operand, parse_expression(0));
        while (accept(","));
        CHECK(accept(")"));
    }
    return operand;
}

static struct node *parse_expression(unsigned precedence) {
    static const char *const operators[] = {"=", "+-", "*"};
    if (precedence == 3) return parse_operand();
    struct node *left = parse_expression(precedence + 1);
    while (ahead->kind == PUNCTUATION && strchr(operators[precedence], *ahead->text.items)) {
        struct node *operation = node_here();
        adopt(operation, left);
        adopt(operation, parse_expression(precedence + 1));
        left = operation;
    }
    return left;
}

static struct node *parse_statement(void) {
    struct node *statement = at("return") ? node_here() : NULL, *value = parse_expression(0);
    if (statement) adopt(statement, value);
    CHECK(accept(";"));
    return statement ? statement : value;
}

static struct node *parse_declaration(void) {
    struct token *comment = take();
    CHECK(comment->kind == COMMENT);
    bool is_module = at("module"), is_class = at("class");
    struct node *declaration = node_here();
    declaration->comment = comment;
    while (!at("{") && !at(";")) adopt(declaration, node_here());
    declaration->end = ahead;
    if (accept("{"))
        while (!accept("}")) adopt(declaration, is_class ? parse_declaration() : parse_statement());
    else take();
    while (is_module && ahead->kind != END) adopt(declaration, parse_declaration());
    return declaration;
}

/* ---- Documentation ---- */

static string element(const char *name, string content) {
    string open = concatenate(concatenate(str("<"), str(name)), str(">"));
    return concatenate(concatenate(open, content), concatenate(str("</"), (string){open.length - 1, open.items + 1}));
}

static string escape(string text) {
    string out = str("");
    for (size_t start = 0, i = 0; i <= text.length; i++) {
        if (i < text.length && text.items[i] != '<' && text.items[i] != '>') continue;
        out = concatenate(out, (string){i - start, text.items + start});
        if (i < text.length) out = concatenate(out, str(text.items[i] == '<' ? "&lt;" : "&gt;"));
        start = i + 1;
    }
    return out;
}

/* Returns how many declarations it has written up. */
static unsigned document(string *page, const struct node *node) {
    if (!node->comment) return 0;
    string signature = str(""), comment = node->comment->text;
    for (const struct token *token = node->token; token != node->end; token = token->next) {
        if (token != node->token) signature = concatenate(signature, token->space);
        signature = concatenate(signature, token->identifier ? element("b", token->identifier->text) : token->text);
    }
    put(page, element("dt", signature));
    put(page, element("dd", escape((string){comment.length - 7, comment.items + 4})));
    unsigned count = 1;
    for (size_t i = 0; i < node->children.length; i++) count += document(page, node->children.items[i]);
    return count;
}

/* ---- Modules ---- */

struct module {
    struct header header; /* its tag is the hash of the source */
    struct node *tree;
    struct module *next;
};
GC_POINTER_MAP(module_map, struct module, tree, next);

static struct module *new_module(struct module *next) {
    string source = {0};
    make_up(&source, "C\nmodule N;\n");
    for (unsigned classes = 1 + choose(6); classes--;) make_up(&source, "\nC\nclass N {\nM}\n");
    source.items[source.length] = 0;
    ahead = tokenise(source);
    struct module *module = NEW(struct module, module_map, parse_declaration(), next);
    module->header.tag = hash_text(0, source);
    return module;
}

/* The tokens must still spell the source. */
static void check_tokens(const struct module *module) {
    unsigned hash = 0;
    for (const struct token *token = module->tree->comment; token; token = token->next)
        hash = hash_text(hash_text(hash, token->space), token->identifier ? token->identifier->text : token->text);
    CHECK(hash == module->header.tag);
}

int main(int argc, char **argv) {
    unsigned count = 555;
    PARSE_ARGUMENTS(argc, argv, {NULL, "MODULES", &count, 1, 20000});

    random_source = random_stream(0);
    identifiers = new_array(BUCKETS, sizeof *identifiers, gc_pointerArrayMap);
    struct module *modules = NULL;
    for (unsigned i = 0; i < count; i++) modules = new_module(modules);

    unsigned documented = 0, bytes = 0, hash = 0;
    for (const struct module *module = modules; module; module = module->next) {
        string page = {0};
        documented += document(&page, module->tree);
        bytes += page.length;
        hash = hash_text(hash, page);
        check_tokens(module);
    }
    CHECK(documented == declarations_made);
    printf("documented %u declarations of %u modules in %u bytes, with hash %06x\n", documented, count, bytes, hash);
}
