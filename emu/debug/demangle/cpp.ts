// The names and types of the Itanium C++ ABI, section 5.1, printed as gdb and `c++filt -i` print them.
import { unlessDamaged } from "../../elf/reader.ts";
import { expression, literal, type NameParser, OPERATORS } from "./cpp-expressions.ts";
import * as nodes from "./cpp-nodes.ts";
import { asName, type Node, plain, text, whole } from "./cpp-nodes.ts";
import { Scanner } from "./scanner.ts";

// biome-ignore format: a table
const BUILT_IN_TYPES = {
  v: "void", w: "wchar_t", b: "bool", c: "char", a: "signed char", h: "unsigned char", s: "short",
  t: "unsigned short", i: "int", j: "unsigned int", l: "long", m: "unsigned long", x: "long long",
  y: "unsigned long long", n: "__int128", o: "unsigned __int128", f: "float", d: "double", e: "long double",
  g: "__float128", z: "...", Dd: "decimal64", De: "decimal128", Df: "decimal32", Dh: "half", Di: "char32_t",
  Ds: "char16_t", Du: "char8_t", Da: "auto", Dc: "decltype(auto)", Dn: "decltype(nullptr)",
};
const CHARS = "char, std::char_traits<char>";
/** The short name, and the one in full that a constructor needs. */
const STANDARD_NAMES: Record<string, [string, string]> = {
  a: ["allocator", "allocator"],
  b: ["basic_string", "basic_string"],
  s: ["string", `basic_string<${CHARS}, std::allocator<char> >`],
  i: ["istream", `basic_istream<${CHARS} >`],
  o: ["ostream", `basic_ostream<${CHARS} >`],
  d: ["iostream", `basic_iostream<${CHARS} >`],
};
const QUALIFIERS = { r: " restrict", V: " volatile", K: " const" };
const REFERENCE_QUALIFIERS = { R: " &", O: " &&" };
const DATA_FOR_TYPES = { TV: "vtable", TT: "VTT", TI: "typeinfo", TS: "typeinfo name" };
const DATA_FOR_NAMES = { GV: "guard variable", TH: "TLS init function", TW: "TLS wrapper function" };
const THUNKS: Record<string, string> = { h: "non-virtual", v: "virtual", c: "covariant return" };

interface Name {
  node: Node;
  /** The template arguments of its last part, if it has any. */
  templateArguments?: Node[];
  /** A constructor, a destructor or a conversion: even as a template, it states no result. */
  lacksResult?: boolean;
  /** The qualifiers of a member function. */
  qualifiers?: string;
}

export function demangleCpp(symbol: string): string {
  return unlessDamaged(() => new Parser(symbol, false).symbol()) ?? new Parser(symbol, true).symbol();
}

class Parser extends Scanner implements NameParser {
  /** The earlier parts that `S_`, `S0_` and so on repeat. */
  private readonly substitutions: Node[] = [];
  /** What a constructor would be called. */
  private lastName = "";

  constructor(
    text: string,
    readonly scopesAreTypes: boolean,
  ) {
    super(text);
  }

  symbol(): string {
    this.expect("_Z");
    const entity = this.encoding();
    return this.done ? whole(entity({})) : this.fail();
  }

  encoding(showsResult = true): Node {
    if (this.sees(/[TG]/y)) return this.specialName();
    const { node, templateArguments, lacksResult, qualifiers = "" } = this.name();
    if (this.done || this.peek() === "E") return node;
    const result = templateArguments && !lacksResult ? this.type() : undefined;
    const signature = text`${node}(${this.parameters()})${qualifiers}`;
    const declaration = result && showsResult ? nodes.functionType(result, signature) : signature;
    return (scope) => {
      const own = templateArguments?.map((argument) => argument(scope));
      return plain(whole(declaration(own ? { templateArguments: own } : scope)));
    };
  }

  type(): Node {
    const builtIn = this.lookUp(BUILT_IN_TYPES) ?? this.match(/DF\d+[_x]/y)?.replace(/DF(\d+)_?/, "_Float$1");
    if (builtIn) return text`${builtIn}`;
    if (!this.sees(/S[^t]/y)) return this.remember(this.compoundType());
    const earlier = this.substitution();
    return this.peek() === "I"
      ? this.remember(nodes.withArguments(earlier, this.templateArguments()))
      : earlier;
  }

  unqualifiedName(): Node {
    let name = this.untaggedName();
    const { lastName } = this;
    while (this.accept("B")) name = text`${name}[abi:${this.sourceName()}]`;
    this.lastName = lastName;
    return asName(name);
  }

  templateParameter(): Node {
    this.expect("T");
    return nodes.templateParameter(this.index(10));
  }

  templateArgument(): Node {
    if (this.accept("L")) return literal(this);
    if (this.match(/[JI]/y)) return nodes.argumentPack(this.until("E", () => this.templateArgument()));
    return this.accept("X") ? this.closed(expression(this)) : this.type();
  }

  private specialName(): Node {
    const forType = this.lookUp(DATA_FOR_TYPES);
    if (forType) return text`${forType} for ${this.type()}`;
    const forName = this.lookUp(DATA_FOR_NAMES);
    if (forName) return text`${forName} for ${this.name().node}`;
    const thunk = this.match(/Tc?(hn?\d+_|vn?\d+_n?\d+_)+/y);
    if (thunk) return text`${THUNKS[thunk[1]]} thunk to ${this.encoding()}`;
    const clone = this.match(/GT[tn]/y);
    if (clone) return text`${clone === "GTn" ? "non-" : ""}transaction clone for ${this.encoding()}`;
    if (this.accept("GR")) {
      const { node } = this.name();
      return text`reference temporary #${this.done ? 0 : this.index(36)} for ${node}`;
    }
    this.expect("TC");
    const derived = this.type();
    this.match(/\d+_/y);
    return text`construction vtable for ${this.type()}-in-${derived}`;
  }

  private name(): Name {
    if (this.accept("N")) return this.nestedName();
    if (this.accept("Z")) return this.localName();
    const isRepeated = this.sees(/S[^t]/y);
    const owner = this.accept("St") ? "std::" : "";
    const lacksResult = this.peek(2) === "cv";
    const node = isRepeated ? this.substitution() : asName(text`${owner}${this.unqualifiedName()}`);
    if (this.peek() !== "I") return { node };
    if (!isRepeated) this.remember(node);
    const templateArguments = this.templateArguments();
    return { node: nodes.withArguments(node, templateArguments), templateArguments, lacksResult };
  }

  private nestedName(): Name {
    const qualifiers = this.qualifiers() + (this.lookUp(REFERENCE_QUALIFIERS) ?? "");
    let name: Name | undefined;
    while (!this.accept("E")) {
      // The variable in whose initialiser a lambda stands.
      if (this.accept("M")) continue;
      const isRepeated = this.peek() === "S";
      name = this.nextPart(name);
      if (!isRepeated && this.peek() !== "E") name.node = this.remember(name.node);
    }
    return { ...(name ?? this.fail()), qualifiers };
  }

  private nextPart(owner: Name | undefined): Name {
    if (owner && this.peek() === "I") {
      const templateArguments = this.templateArguments();
      return { ...owner, node: nodes.withArguments(owner.node, templateArguments), templateArguments };
    }
    if (this.peek() === "S") return { node: this.accept("St") ? text`std` : this.substitution() };
    if (this.peek() === "T") return { node: this.templateParameter() };
    if (this.sees(/D[tT]/y)) return { node: this.compoundType() };
    const lacksResult = this.sees(/C|D\d|cv/y);
    const part = this.unqualifiedName();
    return { node: owner ? asName(text`${owner.node}::${part}`) : part, lacksResult };
  }

  private localName(): Name {
    let owner = this.closed(this.encoding(false));
    if (this.accept("d")) owner = text`${owner}::{default arg#${this.index(10) + 1}}`;
    const entity = this.accept("s") ? { node: text`string literal` } : this.name();
    // A number that tells like-named entities apart.
    this.match(/__\d+_|_\d+/y);
    return { ...entity, node: text`${owner}::${entity.node}` };
  }

  private untaggedName(): Node {
    if (this.match(/L?(?=\d)/y) !== undefined) return text`${this.sourceName()}`;
    if (this.match(/C\d/y)) return text`${this.lastName}`;
    if (this.match(/D\d/y)) return text`~${this.lastName}`;
    if (this.match(/CI\d/y)) {
      // An inherited constructor, and the base that it comes from.
      this.type();
      return text`${this.lastName}`;
    }
    if (this.accept("DC")) return text`[${this.until("E", () => this.sourceName()).join(", ")}]`;
    if (this.accept("Ut")) return text`{unnamed type#${this.index(10) + 1}}`;
    if (this.accept("Ul")) {
      const lambda = text`{lambda(${this.closed(this.parameters())})#${this.index(10) + 1}}`;
      return () => lambda({ templateArguments: "auto" });
    }
    if (this.accept("li")) return text`operator"" ${this.sourceName()}`;
    if (!this.accept("cv")) return text`operator${this.lookUp(OPERATORS) ?? this.fail()}`;
    // In `operator T<int>`, the arguments are the operator's.
    return text`operator ${this.peek() === "T" ? this.remember(this.templateParameter()) : this.type()}`;
  }

  private sourceName(): string {
    const name = this.take(this.number());
    this.lastName = /^_GLOBAL_[._$]N/.test(name) ? "(anonymous namespace)" : name;
    return this.lastName;
  }

  private compoundType(): Node {
    const qualifiers = this.qualifiers();
    if (this.sees(/F|D[oOx]/y)) return this.functionType(qualifiers);
    if (qualifiers) return nodes.qualified(this.type(), qualifiers);
    if (this.sees(/[\dNZSL]/y)) return this.name().node;
    if (this.peek() === "T") {
      const parameter = this.templateParameter();
      if (this.peek() !== "I") return parameter;
      return nodes.withArguments(this.remember(parameter), this.templateArguments());
    }
    switch (this.take(this.peek() === "D" ? 2 : 1)) {
      case "P":
        return nodes.pointer(this.type());
      case "R":
        return nodes.reference(this.type(), "&");
      case "O":
        return nodes.reference(this.type(), "&&");
      case "C":
        return nodes.qualified(this.type(), " _Complex");
      case "M":
        return nodes.memberPointer(this.type(), this.type());
      case "A": {
        const length = this.length();
        return nodes.array(this.type(), length);
      }
      case "Dv": {
        const length = this.length();
        return text`${this.type()} __vector(${length})`;
      }
      case "Dp":
        return nodes.packExpansion(this.type());
      case "Dt":
      case "DT":
        return text`decltype (${this.closed(expression(this))})`;
      case "u":
        return text`${this.sourceName()}`;
      default:
        return this.fail();
    }
  }

  private functionType(qualifiers: string): Node {
    let exceptions = text`${this.accept("Do") ? " noexcept" : ""}`;
    if (this.accept("DO")) exceptions = text` noexcept(${this.closed(expression(this))})`;
    const safety = this.accept("Dx") ? " transaction_safe" : "";
    this.expect("F");
    this.accept("Y");
    const result = this.type();
    const parameters = this.parameters();
    const reference = this.closed(this.lookUp(REFERENCE_QUALIFIERS) ?? "");
    return nodes.functionType(result, text`(${parameters})${safety}${exceptions}${qualifiers}${reference}`);
  }

  private parameters(): Node[] {
    const types: Node[] = [];
    if (this.match(/v(?=[RO]?E|$)/y)) return types;
    do types.push(this.type());
    while (!this.sees(/[RO]?E|$/y));
    return types;
  }

  private templateArguments(): Node[] {
    const { lastName } = this;
    this.expect("I");
    const args = this.until("E", () => this.templateArgument());
    this.lastName = lastName;
    return args;
  }

  private qualifiers(): string {
    let qualifiers = "";
    for (let next = this.lookUp(QUALIFIERS); next; next = this.lookUp(QUALIFIERS))
      qualifiers = next + qualifiers;
    return qualifiers;
  }

  private length(): Node {
    const length = this.sees(/[\d_]/y) ? text`${this.match(/\d+/y) ?? ""}` : expression(this);
    this.expect("_");
    return length;
  }

  private substitution(): Node {
    this.expect("S");
    const standard = this.lookUp(STANDARD_NAMES);
    if (!standard) return this.substitutions[this.index(36)] ?? this.fail();
    const [short, full] = standard;
    this.lastName = full.split("<")[0];
    return text`std::${this.sees(/C\d|D\d/y) ? full : short}`;
  }

  /** `_` is 0, `0_` is 1, and so on. */
  private index(radix: number): number {
    const digits = (this.match(/[\dA-Z]*_/y) ?? this.fail()).slice(0, -1);
    return digits === "" ? 0 : Number.parseInt(digits, radix) + 1;
  }

  /** Takes the `E` that ends what has just been read. */
  private closed<T>(part: T): T {
    this.expect("E");
    return part;
  }

  private remember(node: Node): Node {
    const counted: Node = (scope) => {
      const printed = node(scope);
      this.spend(printed.left.length + printed.right.length);
      return printed;
    };
    this.substitutions.push(counted);
    return counted;
  }
}
