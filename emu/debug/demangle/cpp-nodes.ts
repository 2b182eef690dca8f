// The parts of a C++ name. A part may mention template parameters, whose arguments depend on where it is
// used, so each is a function that prints it in a scope.
import { damaged } from "../../elf/reader.ts";

/** A printed part. A declarator, such as `*` or a function's name, goes between its halves. */
export interface Text {
  left: string;
  right: string;
  form?: "function" | "array" | "&" | "&&" | "name";
  referent?: Text;
  /** The elements, if it is an argument pack. */
  pack?: Text[];
}

export interface Scope {
  /** What template parameters stand for. In a lambda's signature, they stand for `auto`. */
  templateArguments?: Text[] | "auto";
  /** The pack expansion that is being printed. The first pack that it meets gives its length. */
  expansion?: { index: number; length?: number };
}

export type Node = (scope: Scope) => Text;

export function plain(left: string, form?: Text["form"]): Text {
  return { left, right: "", form };
}

export function whole({ left, right }: Text): string {
  return left + right;
}

function joined(texts: Text[]): string {
  return texts
    .filter(({ pack }) => pack?.length !== 0)
    .map(whole)
    .join(", ");
}

/** A template literal whose placeholders are parts, lists of parts, or text. */
export function text(strings: TemplateStringsArray, ...parts: (Node | Node[] | string | number)[]): Node {
  return (scope) => {
    const printed = parts.map((part) =>
      typeof part === "object" || typeof part === "function"
        ? joined([part].flat().map((node) => node(scope)))
        : part,
    );
    return plain(String.raw({ raw: strings }, ...printed));
  };
}

/** Marks a part as one that needs no parentheses in an expression. */
export function asName(node: Node): Node {
  return (scope) => plain(whole(node(scope)), "name");
}

export function withArguments(template: Node, args: Node[]): Node {
  const list = text`${args}`;
  return (scope) => {
    const name = whole(template(scope));
    const inside = whole(list(scope));
    return plain(`${name}${name.endsWith("<") ? " " : ""}<${inside}${inside.endsWith(">") ? " " : ""}>`);
  };
}

function declare(type: Text, declarator: string): Text {
  const { left, right, form } = type;
  if (form === "array") return { left: `${left} (${declarator}`, right: `)${right}` };
  if (form === "function") return { left: `${left}(${declarator}`, right: `)${right}` };
  return { left: left + (/^[*&]/.test(declarator) ? "" : " ") + declarator, right };
}

export function pointer(type: Node): Node {
  return (scope) => declare(type(scope), "*");
}

export function memberPointer(owner: Node, type: Node): Node {
  return (scope) => declare(type(scope), `${whole(owner(scope))}::*`);
}

/** A reference to a reference collapses. */
export function reference(type: Node, kind: "&" | "&&"): Node {
  return (scope) => {
    const target = type(scope);
    const form = target.form === "&" ? "&" : kind;
    const referent = target.referent ?? target;
    return { ...declare(referent, form), form, referent };
  };
}

/** `qualifiers` starts with a space. */
export function qualified(type: Node, qualifiers: string): Node {
  return (scope) => {
    const { left, right, form } = type(scope);
    return {
      left: left.endsWith(qualifiers) ? left : left + qualifiers,
      right,
      form: form === "array" ? form : undefined,
    };
  };
}

export function array(element: Node, length: Node): Node {
  return (scope) => {
    const { left, right, form } = element(scope);
    return {
      left,
      right: ` [${whole(length(scope))}]${form === "array" ? right.slice(1) : right}`,
      form: "array",
    };
  };
}

/** `signature` is the parameters, and what follows them. */
export function functionType(result: Node, signature: Node): Node {
  return (scope) => {
    const { left, right } = result(scope);
    return { left: right ? left : `${left} `, right: whole(signature(scope)) + right, form: "function" };
  };
}

function packOf(pack: Text[]): Text {
  const elements = pack.flatMap((element) => element.pack ?? element);
  return { left: joined(elements), right: "", pack: elements };
}

export function argumentPack(elements: Node[]): Node {
  return (scope) => packOf(elements.map((element) => element(scope)));
}

export function templateParameter(index: number): Node {
  return ({ templateArguments, expansion }) => {
    if (templateArguments === "auto") return plain(`auto:${index + 1}`);
    const argument = templateArguments?.[index] ?? damaged(`template parameter ${index}`);
    if (!argument.pack || !expansion) return argument.form === "name" ? plain(argument.left) : argument;
    expansion.length ??= argument.pack.length;
    return argument.pack[expansion.index] ?? plain("");
  };
}

export function packExpansion(pattern: Node): Node {
  return (scope) => {
    const expansion: Scope["expansion"] = { index: 0 };
    const first = pattern({ ...scope, expansion });
    const { length } = expansion;
    if (length === undefined) return plain(`${operand(first)}...`);
    return packOf(Array.from({ length }, (_, index) => pattern({ ...scope, expansion: { index } })));
  };
}

export function operand(part: Text): string {
  return part.form === "name" ? whole(part) : `(${whole(part)})`;
}
