// The names of the D ABI (dlang.org/spec/abi.html), printed as gdb and c++filt print them.
import { unlessDamaged } from "../../elf/reader.ts";
import { Scanner } from "./scanner.ts";

// biome-ignore format: a table
const BASIC_TYPES = {
  v: "void", g: "byte", h: "ubyte", s: "short", t: "ushort", i: "int", k: "uint", l: "long", m: "ulong",
  f: "float", d: "double", e: "real", o: "ifloat", p: "idouble", j: "ireal", q: "cfloat", r: "cdouble",
  c: "creal", b: "bool", a: "char", u: "wchar", w: "dchar", zi: "cent", zk: "ucent", n: "typeof(null)",
  Nn: "typeof(*null)",
};
// biome-ignore format: a table
const FUNCTION_ATTRIBUTES = {
  Na: "pure", Nb: "nothrow", Nc: "ref", Nd: "@property", Ne: "@trusted", Nf: "@safe", Ni: "@nogc",
  Nj: "return", Nl: "scope", Nm: "@live",
};
const MODIFIERS = { x: "const", y: "immutable", O: "shared", Ng: "inout" };
const STORAGE_CLASSES = { M: "scope", Nk: "return", I: "in", J: "out", K: "ref", L: "lazy" };
const LINKAGES = {
  F: "",
  U: "extern(C) ",
  W: "extern(Windows) ",
  R: "extern(C++) ",
  Y: "extern(Objective-C) ",
};
const STARTS_FUNCTION = /[FUWRY]/y;
const STARTS_TEMPLATE = /__[TU]/y;
const INTEGER_SUFFIXES: Record<string, string> = { h: "u", t: "u", k: "u", l: "L", m: "uL" };
const CHARACTER_ESCAPES: Record<string, [string, number]> = { a: ["x", 2], u: ["u", 4], w: ["U", 8] };
const STRING_ESCAPES: Record<string, string> = {
  "09": "\\t",
  "0a": "\\n",
  "0b": "\\v",
  "0c": "\\f",
  "0d": "\\r",
};
const SPECIAL_MEMBERS = new Map([
  ["__ctor", "this"],
  ["__dtor", "~this"],
]);
const GENERATED_DATA = new Map([
  ["__init", "initializer"],
  ["__vtbl", "vtable"],
  ["__Class", "ClassInfo"],
  ["__Interface", "Interface"],
  ["__ModuleInfo", "ModuleInfo"],
]);

export function demangleD(symbol: string): string {
  if (symbol === "_Dmain") return "D main";
  // The thunk of an interface method: gdc puts a whole symbol after the offset, and LDC leaves out its `_D`.
  const thunk = /^_DT(?:i\d+_D|hn\d+_)(.*)$/.exec(symbol);
  if (thunk) return `thunk for ${demangleD(`_D${thunk[1]}`)}`;
  const parser = new Parser(symbol);
  const name = parser.mangledName();
  return parser.done ? name : parser.fail();
}

class Parser extends Scanner {
  mangledName(): string {
    this.expect("_D");
    const parts = this.qualifiedName(true);
    if (!this.accept("Z")) {
      this.type();
      return parts.join(".");
    }
    const generated = GENERATED_DATA.get(parts[parts.length - 1]);
    return generated ? `${generated} for ${parts.slice(0, -1).join(".")}` : parts.join(".");
  }

  private qualifiedName(showsModifiers = false): string[] {
    const parts: string[] = [];
    do {
      // An anonymous scope.
      if (this.match(/0+/y)) continue;
      if (this.accept("10__postblitMFZ")) parts.push("this(this)");
      else parts.push(this.identifier() + this.signature(showsModifiers));
    } while (this.seesName());
    return parts;
  }

  /** The parameters of a function in a qualified name. It takes backtracking to tell them from what follows. */
  private signature(showsModifiers: boolean): string {
    if (!this.sees(/[MFUWRY]/y)) return "";
    const start = this.at;
    const signature = unlessDamaged(() => {
      const modifiers = this.accept("M") ? this.words(MODIFIERS).map((word) => ` ${word}`) : [];
      const suffix = showsModifiers ? modifiers.join("") : "";
      if (!showsModifiers || this.peek() !== "Q") return this.functionHead().parameters + suffix;
      // The reference is to the whole type, so it is left to be read again as that.
      const reference = this.at;
      const { parameters } = this.backReference(() => this.functionHead());
      this.at = reference;
      return parameters + suffix;
    });
    if (signature !== undefined && !this.done) return signature;
    this.at = start;
    return "";
  }

  private seesName(): boolean {
    if (this.peek() !== "Q") return this.sees(/\d/y) || this.sees(STARTS_TEMPLATE);
    const start = this.at;
    const refersToName = this.backReference(() => this.sees(/\d/y));
    this.at = start;
    return refersToName;
  }

  /** Reads what `Q` and a distance in base 26 point back at. */
  private backReference<T>(read: () => T): T {
    const start = this.at;
    const digits = (this.match(/Q[A-Z]*[a-z]/y) ?? this.fail()).slice(1);
    const distance = [...digits].reduce((sum, digit) => sum * 26 + Number.parseInt(digit, 36) - 10, 0);
    if (distance === 0 || distance > start) this.fail();
    const end = this.at;
    this.at = start - distance;
    const result = read();
    this.at = end;
    return result;
  }

  private identifier(): string {
    this.spend(10);
    if (this.peek() === "Q") return this.backReference(() => this.identifier());
    if (this.sees(STARTS_TEMPLATE)) return this.templateInstance();
    const length = this.number();
    if (length >= 5 && this.sees(STARTS_TEMPLATE)) return this.templateInstance();
    const name = this.take(length);
    // A fake parent, which keeps like-named locals apart.
    if (/^__S\d+$/.test(name)) return this.identifier();
    return SPECIAL_MEMBERS.get(name) ?? name;
  }

  private templateInstance(): string {
    this.take(3);
    return `${this.identifier()}!(${this.until("Z", () => this.templateArgument()).join(", ")})`;
  }

  private templateArgument(): string {
    this.accept("H");
    if (this.accept("T")) return this.type();
    if (this.accept("X")) return this.take(this.number());
    if (this.accept("S")) return this.peek(2) === "_D" ? this.mangledName() : this.qualifiedName().join(".");
    this.expect("V");
    const start = this.at;
    const code = this.peek() === "Q" ? this.backReference(() => this.peek()) : this.peek();
    this.at = start;
    return this.value(this.type(), code);
  }

  private type(): string {
    const type = this.lookUp(BASIC_TYPES) ?? this.compoundType();
    this.spend(type.length);
    return type;
  }

  private compoundType(): string {
    const modifier = this.lookUp(MODIFIERS) ?? (this.accept("Nh") ? "__vector" : undefined);
    if (modifier) return `${modifier}(${this.type()})`;
    if (this.peek() === "Q") return this.backReference(() => this.type());
    if (this.sees(STARTS_FUNCTION)) return `${this.functionType()}function`;
    switch (this.take()) {
      case "A":
        return `${this.type()}[]`;
      case "G": {
        const length = this.number();
        return `${this.type()}[${length}]`;
      }
      case "H": {
        const key = this.type();
        return `${this.type()}[${key}]`;
      }
      case "P":
        return this.sees(STARTS_FUNCTION) ? this.type() : `${this.type()}*`;
      case "C":
      case "S":
      case "E":
      case "T":
        return this.qualifiedName().join(".");
      case "D": {
        const modifiers = this.words(MODIFIERS);
        const type =
          this.peek() === "Q" ? this.backReference(() => this.functionType()) : this.functionType();
        return [`${type}delegate`, ...modifiers].join(" ");
      }
      case "B":
        return `Tuple!(${this.counted(() => this.type())})`;
      default:
        return this.fail();
    }
  }

  private functionType(): string {
    const { linkage, attributes, parameters } = this.functionHead();
    return [linkage + this.type() + parameters, ...attributes, ""].join(" ");
  }

  /** All of a function's type but what it returns. */
  private functionHead(): { linkage: string; attributes: string[]; parameters: string } {
    const linkage = this.lookUp(LINKAGES) ?? this.fail();
    const attributes = this.words(FUNCTION_ATTRIBUTES);
    const parameters: string[] = [];
    while (!this.sees(/[XYZ]/y)) parameters.push([...this.words(STORAGE_CLASSES), this.type()].join(" "));
    const end = this.take();
    if (end === "Y") parameters.push("...");
    return { linkage, attributes, parameters: `(${parameters.join(", ")}${end === "X" ? "..." : ""})` };
  }

  private words(table: Record<string, string>): string[] {
    const words: string[] = [];
    for (let word = this.lookUp(table); word; word = this.lookUp(table)) words.push(word);
    return words;
  }

  private counted(read: () => string): string {
    const items: string[] = [];
    for (let left = this.number(); left > 0; left--) items.push(read());
    return items.join(", ");
  }

  /** `code` is the first letter of the mangled type. The elements of a literal have neither. */
  private value(type = "", code = ""): string {
    if (this.sees(/\d/y)) return this.integer(code);
    const kind = this.take();
    switch (kind) {
      case "n":
        return "null";
      case "i":
        return this.integer(code);
      case "N":
        return `-${this.integer(code)}`;
      case "e":
        return this.real();
      case "c": {
        const real = this.real();
        this.expect("c");
        return `${real}+${this.real()}i`;
      }
      case "a":
      case "w":
      case "d":
        return `"${this.stringLiteral()}"${kind === "a" ? "" : kind}`;
      case "A":
        return `[${this.counted(() => (code === "H" ? `${this.value()}:${this.value()}` : this.value()))}]`;
      case "S":
        return `${type}(${this.counted(() => this.value())})`;
      case "f":
        return this.mangledName();
      default:
        return this.fail();
    }
  }

  private integer(code: string): string {
    const digits = this.match(/\d+/y) ?? this.fail();
    const value = Number(digits);
    if (code === "b") return String(value !== 0);
    if (!CHARACTER_ESCAPES[code]) return digits + (INTEGER_SUFFIXES[code] ?? "");
    if (code === "a" && isVisible(value)) return `'${String.fromCharCode(value)}'`;
    const [letter, width] = CHARACTER_ESCAPES[code];
    return `'\\${letter}${value.toString(16).padStart(width, "0")}'`;
  }

  private real(): string {
    if (this.accept("NAN")) return "NaN";
    const sign = this.accept("N") ? "-" : "";
    if (this.accept("INF")) return `${sign}Inf`;
    const [mantissa, exponent] = (this.match(/[\dA-F]+PN?\d+/y) ?? this.fail()).split("P");
    return `${sign}0x${mantissa[0]}.${mantissa.slice(1)}p${exponent.replace("N", "-")}`;
  }

  private stringLiteral(): string {
    const length = this.number();
    this.expect("_");
    return this.take(2 * length).replace(/../g, (digits) => {
      const code = Number.parseInt(digits, 16);
      return isVisible(code) ? String.fromCharCode(code) : (STRING_ESCAPES[digits] ?? `\\x${digits}`);
    });
  }
}

function isVisible(code: number): boolean {
  return code >= 0x20 && code < 0x7f;
}
