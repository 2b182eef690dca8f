// Writes cases for boehm-driver.c, whose enums these lists mirror.
import { Random } from "../../../../emu/random.ts";

const names = (text: string) => text.trim().split(/\s+/);
const KINDS =
  names(`normal atomic uncollectable atomicUncollectable offPage fromList shrunk grown shortKind typed
  longTyped typedArray bitmapKind procedureKind ownDescriptor gcj gcjProcedure finalized disclaimed`);
const FORMS = names("base secondByte displaced middle pastRequest lastByte secondPage hidden");
const PLACES =
  names(`static excluded stack malloc added threadLocal pushed pushedEagerly otherStack otherThreadLocal
  aboveBlocking inBlocking reactivated result exitResult detachedResult markBit strongToggle weakToggle`);
const ORDERS = names("none ordered ignoreSelf noOrder unreachable");

const isFrom = (kind: string, first: string) => KINDS.indexOf(kind) >= KINDS.indexOf(first);
/** The real collector keeps a descriptor in the last word of these. */
const isTyped = (kind: string) => /typed/i.test(kind);

/** One line: two settings, then blocks (b), pointers in them (p), finalizers (f) and roots (r). */
export function boehmCase(seed: number) {
  const random = new Random(seed, "boehm");
  const below = (bound: number) => random.below(bound);
  const pick = <T>(choices: T[]) => choices[below(choices.length)];
  const form = () => (below(2) ? "base" : pick(FORMS));
  const isJava = below(4) > 0;
  const words: (string | number)[] = [Number(isJava), below(2)];

  const blocks = Array.from({ length: 2 + below(9) }, () => {
    const kind = below(3) ? pick(KINDS) : "normal";
    // A descriptor may not reach beyond its block.
    const least = kind === "longTyped" ? 136 : isFrom(kind, "shortKind") ? 32 : 12;
    const size = least + below(pick([24, 24, 300, 2200, 9000]));
    const order = below(2) ? "none" : pick(ORDERS);
    // Boehm scans all of an ignore_self block that has no plain length, unless another block has reached it first.
    // The outcome then follows the order of a hash table. And `unreachable` needs Java's rule.
    const isUnsettled = order === "ignoreSelf" && isFrom(kind, "typed");
    const isOrdered = isUnsettled || (order === "unreachable" && !isJava);
    return {
      kind,
      size: kind === "typedArray" ? size - (size % 32) : size,
      order: isOrdered ? "ordered" : order,
    };
  });
  const anyBlock = () => below(blocks.length);
  for (const { kind, size } of blocks) words.push("b", KINDS.indexOf(kind), size, below(2), 0);

  for (let left = below(2 * blocks.length); left > 0; left--) {
    const [from, to] = [anyBlock(), anyBlock()];
    const { kind, size, order } = blocks[from];
    const [first, count] = [isFrom(kind, "ownDescriptor") ? 2 : 0, size >>> 2];
    const early = first + below(Math.min(count, 8) - first);
    // -1 is the last word that GC_size allows.
    const slot = pick([early, early, count - 1, count > 33 ? 33 : early, isTyped(kind) ? early : -1]);
    // Whether such a pointer counts from an ignore_self block follows the hash table's order too.
    const isUnsettled = order === "ignoreSelf" && blocks[to].kind === "offPage";
    words.push("p", from, slot, to, FORMS.indexOf(isUnsettled ? "base" : form()));
  }
  for (const [index, { order }] of blocks.entries()) {
    const data = below(6) ? -1 : anyBlock();
    if (order !== "none") words.push("f", index, ORDERS.indexOf(order), data, FORMS.indexOf(form()));
  }
  for (let left = below(5); left > 0; left--) {
    const place = below(PLACES.length);
    const namesBlock = place >= PLACES.indexOf("markBit");
    words.push("r", place, anyBlock(), FORMS.indexOf(namesBlock ? "base" : form()), below(2));
  }
  return words.join(" ");
}
