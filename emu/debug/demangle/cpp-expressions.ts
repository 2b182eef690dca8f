// The expressions of the Itanium C++ ABI, section 5.1.6: those in template arguments and in decltype.
import { asName, type Node, operand, packExpansion, plain, text, withArguments } from "./cpp-nodes.ts";
import type { Scanner } from "./scanner.ts";

// biome-ignore format: a table
const UNARY = { ps: "+", ng: "-", ad: "&", de: "*", co: "~", nt: "!", pp: "++", mm: "--", aw: "co_await " };
// biome-ignore format: a table
const BINARY = {
  pl: "+", mi: "-", ml: "*", dv: "/", rm: "%", an: "&", or: "|", eo: "^", aS: "=", pL: "+=", mI: "-=",
  mL: "*=", dV: "/=", rM: "%=", aN: "&=", oR: "|=", eO: "^=", ls: "<<", rs: ">>", lS: "<<=", rS: ">>=",
  eq: "==", ne: "!=", lt: "<", gt: ">", le: "<=", ge: ">=", ss: "<=>", aa: "&&", oo: "||", cm: ",",
  pm: "->*", pt: "->", dt: ".", ds: ".*",
};
// biome-ignore format: a table
export const OPERATORS = {
  ...UNARY, ...BINARY, aw: " co_await", nw: " new", na: " new[]", dl: " delete", da: " delete[]", cl: "()",
  ix: "[]", qu: "?",
};
const KEYWORDS = { sz: "sizeof ", az: "alignof ", tw: "throw ", dl: "delete ", da: "delete[] " };
const CASTS = { sc: "static_cast", dc: "dynamic_cast", cc: "const_cast", rc: "reinterpret_cast" };
const INTEGER_SUFFIXES = { i: "", j: "u", l: "l", m: "ul", x: "ll", y: "ull" };

/** What expressions need of the rest of the grammar. */
export interface NameParser extends Scanner {
  /**
   * GCC writes a type after `sr` even where the ABI has a list of names. The parser tries one, then the
   * other.
   */
  readonly scopesAreTypes: boolean;
  encoding(): Node;
  type(): Node;
  unqualifiedName(): Node;
  templateParameter(): Node;
  templateArgument(): Node;
}

function inParentheses(node: Node): Node {
  return (scope) => plain(operand(node(scope)));
}

/** What follows `L`. */
export function literal(parser: NameParser): Node {
  if (parser.match(/_?Z/y)) {
    const entity = parser.encoding();
    parser.expect("E");
    return entity;
  }
  const truth = parser.match(/b[01]E/y);
  if (truth) return text`${truth === "b1E" ? "true" : "false"}`;
  const isFloat = parser.sees(/[defg]/y);
  const suffix = parser.lookUp(INTEGER_SUFFIXES);
  const type = suffix === undefined ? parser.type() : undefined;
  const value = (parser.match(/[^E]*E/y) ?? parser.fail()).slice(0, -1).replace(/^n/, "-");
  if (!type) return text`${value}${suffix ?? ""}`;
  return value === "" ? type : text`(${type})${isFloat ? `[${value}]` : value}`;
}

function simpleName(parser: NameParser, owner?: Node): Node {
  parser.accept("on");
  const own = parser.unqualifiedName();
  const name = asName(owner ? text`${owner}::${own}` : own);
  if (!parser.accept("I")) return name;
  return withArguments(
    name,
    parser.until("E", () => parser.templateArgument()),
  );
}

/** What follows `sr`: a name in a scope that depends on a template parameter. */
function unresolvedName(parser: NameParser): Node {
  if (parser.scopesAreTypes || !parser.sees(/\d/y)) return simpleName(parser, parser.type());
  let owner = simpleName(parser);
  while (!parser.accept("E")) owner = simpleName(parser, owner);
  return simpleName(parser, owner);
}

export function expression(parser: NameParser): Node {
  const next = (): Node => expression(parser);
  const nextOperand = (): Node => inParentheses(next());
  if (parser.accept("L")) return literal(parser);
  if (parser.peek() === "T") return parser.templateParameter();
  if (parser.sees(/\d|on/y)) return simpleName(parser);
  if (parser.accept("fpT")) return asName(text`this`);
  const parameter = parser.match(/fp[rVK]*\d*_/y);
  if (parameter) return asName(text`{parm#${Number(/\d+/.exec(parameter) ?? -1) + 2}}`);
  if (parser.match(/pp(?!_)|mm(?!_)/y)) {
    const operator = parser.text[parser.at - 1] === "p" ? "++" : "--";
    return text`${nextOperand()}${operator}`;
  }
  const prefix = parser.lookUp(UNARY) ?? parser.lookUp(KEYWORDS);
  if (prefix) {
    parser.accept("_");
    return text`${prefix}${nextOperand()}`;
  }
  const infix = parser.lookUp(BINARY);
  if (infix) {
    const operation = text`${nextOperand()}${infix}${nextOperand()}`;
    // A bare `>` would seem to end a list of template arguments.
    return infix === ">" ? text`(${operation})` : operation;
  }
  const cast = parser.lookUp(CASTS);
  if (cast) return text`${cast}<${parser.type()}>(${next()})`;

  const code = parser.take(2);
  switch (code) {
    case "sr":
      return unresolvedName(parser);
    case "gs":
      return text`::${next()}`;
    case "cl":
      return text`${nextOperand()}(${parser.until("E", next)})`;
    case "cv":
      return text`(${parser.type()})${parser.accept("_") ? text`(${parser.until("E", next)})` : nextOperand()}`;
    case "ix":
      return text`${nextOperand()}[${next()}]`;
    case "qu":
      return text`${nextOperand()}?${nextOperand()} : ${nextOperand()}`;
    case "st":
    case "at":
      return text`${code === "st" ? "sizeof" : "alignof"} (${parser.type()})`;
    case "sp":
      return packExpansion(next());
    case "sZ": {
      const pack = next();
      return (scope) => plain(String(pack({ ...scope, expansion: undefined }).pack?.length ?? 0));
    }
    case "il":
    case "tl":
      return asName(text`${code === "tl" ? parser.type() : ""}{${parser.until("E", next)}}`);
    case "nw":
    case "na":
      return allocation(parser);
    case "fl":
    case "fr": {
      const operator = parser.lookUp(BINARY) ?? parser.fail();
      return code === "fl" ? text`(...${operator}${nextOperand()})` : text`(${nextOperand()}${operator}...)`;
    }
    case "tr":
      return text`throw`;
    default:
      return parser.fail();
  }
}

function allocation(parser: NameParser): Node {
  const next = (): Node => expression(parser);
  const placement = parser.until("_", next);
  const head = placement.length > 0 ? text`new (${placement}) ${parser.type()}` : text`new ${parser.type()}`;
  if (parser.accept("E")) return head;
  return text`${head}${parser.accept("pi") ? text`(${parser.until("E", next)})` : next()}`;
}
