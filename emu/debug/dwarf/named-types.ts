// Finds a class or struct of D by the name in its TypeInfo. That and DWARF spell template arguments
// differently: `app.Box!(immutable(char)[]).Box` is `Box!string`, in the module `app`.
import { unlessDamaged } from "../../elf/reader.ts";
import { Attribute, Tag } from "./constants.ts";
import type { Entry, Unit } from "./units.ts";

const RECORDS = [Tag.ClassType, Tag.StructureType, Tag.UnionType];
const SCOPES = [...RECORDS, Tag.Module, Tag.Subprogram];

/** The parts of a qualified name, each with its arguments. A template and its eponymous member count as one. */
function partsOf(name: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const character of name) {
    if (character === "(") depth++;
    if (character === ")") depth--;
    if (character === "." && depth === 0) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts.filter((part, index) => !parts[index - 1]?.startsWith(`${identifierOf(part)}!`));
}

function identifierOf(part: string): string {
  return part === "D main" ? "main" : part.split(/[!(]/, 1)[0];
}

/** A type's own name, in a spelling on which both sides mostly agree. */
function spellingOf(part: string): string {
  return part.replaceAll("immutable(char)[]", "string").replace(/\w+\.|[() ]|(?<=\d)[uUL]+\b/g, "");
}

function recordsIn(scope: Entry, path: string[]): Entry[] {
  return scope.children().flatMap((child) => {
    if (child.tag === Tag.LexicalBlock) return recordsIn(child, path);
    if (!SCOPES.includes(child.tag) || !child.name) return [];
    const parts = partsOf(child.name).map(identifierOf);
    if (parts.some((part, index) => part !== path[index])) return [];
    if (parts.length < path.length) return recordsIn(child, path.slice(parts.length));
    return RECORDS.includes(child.tag) && !child.has(Attribute.Declaration) ? [child] : [];
  });
}

/** The record of that name; or, where the arguments cannot be matched, every instance of its template. */
export function recordsNamed(units: Unit[], name: string): Entry[] {
  const parts = partsOf(name);
  const spelling = spellingOf(parts[parts.length - 1]);
  const instances: Entry[] = [];
  for (const { root } of units) {
    const found = unlessDamaged(() => recordsIn(root, parts.map(identifierOf))) ?? [];
    const exact = found.filter((record) => spellingOf(record.name ?? "") === spelling);
    if (exact.length > 0) return exact;
    instances.push(...found);
  }
  return instances;
}
