// Generates the cases that driver.d interprets. An operation is a letter and four numbers; `c` has one number.
import { Random } from "../../../../emu/random.ts";

const Attr = { finalize: 1, noScan: 2, noMove: 4, noInterior: 16 };
const Kind = { lastUntyped: 2, bytes: 8, count: 10 };
const Form = { start: 0, base: 1, middle: 2, last: 3, end: 4, lastOfBlock: 5, tagged: 6, complemented: 7 };
const INTERIOR_FORMS = Object.values(Form).filter((form) => form > Form.base);
const PLACES = 13;
const CELLS = 4;
/** The sizes at which a block changes its bin, its array layout or its number of pages. */
const EDGES = [16, 32, 48, 64, 96, 128, 176, 256, 368, 512, 816, 1024, 1360, 2048, 4096, 8192, 12288];

/** All blocks are made before any dies, so a dangling pointer never meets a new block. */
export function dCase(seed: number) {
  const random = new Random(seed, "D cases");
  const below = (limit: number) => random.below(limit);
  const pick = <T>(choices: T[]) => choices[below(choices.length)];
  const size = () =>
    below(3) === 0 ? 1 + below(3000) : Math.max(1, pick(EDGES) - pick([-1, 0, 0, 1, 2, 4, 5, 6, 17]));
  // druntime overlooks a pointer to the start of a NO_INTERIOR block if it has just met one inside, so what lives
  // would follow the order of its scan. A block that may get the attribute has pointers of one sort only.
  const sorts = new Map<number, number[]>();
  const attrs = (slot: number) =>
    pick([0, 0, Attr.noScan]) |
    pick([0, Attr.noMove, 0, 0]) |
    (sorts.has(slot) ? pick([0, Attr.noInterior, Attr.noInterior]) : 0);
  const steps: string[] = [];
  const step = (letter: string, ...args: number[]) =>
    steps.push([letter, ...[...args, 0, 0, 0].slice(0, 4)].join(" "));

  const count = 2 + below(11);
  const resized = new Set<number>();
  for (let slot = 0; slot < count; slot++) {
    const kind = below(Kind.count);
    if (below(2)) sorts.set(slot, pick([[Form.start], [Form.base], INTERIOR_FORMS]));
    step("a", slot, kind, size(), attrs(slot));
    if (kind <= Kind.lastUntyped && below(4) === 0) step("r", slot, size(), pick([0, attrs(slot)]));
    else if (kind === Kind.bytes && below(4) > 0)
      step("z", slot, below(5), pick([0, 0, below(40)]), pick([1, below(40), size()]));
    else continue;
    resized.add(slot);
  }

  /** What follows a resized block, and how far it has grown in place, depends on where it lies. */
  const form = (slot: number) => {
    const forms = resized.has(slot)
      ? [Form.start, Form.middle, Form.last]
      : [Form.start, Form.start, ...Object.values(Form)];
    const allowed = forms.filter((each) => sorts.get(slot)?.includes(each) ?? true);
    return allowed.length > 0 ? pick(allowed) : Form.start;
  };
  const held: number[][] = [];
  for (let round = 0, rounds = 1 + below(3); round < rounds; round++) {
    for (let left = round === 0 ? 2 * count : below(6); left > 0; left--) {
      const slot = below(count);
      const choice = below(20);
      if (choice < 7) {
        held.push([below(PLACES), below(CELLS)]);
        step("h", slot, ...(held.at(-1) as number[]), form(slot));
      } else if (choice < 14) step("l", slot, below(count), below(4), form(slot));
      else if (choice < 16 && held.length > 0) step("d", 0, ...pick(held));
      else if (choice < 17) step("s", slot, attrs(slot));
      else if (choice < 18) step("u", slot, attrs(slot) | pick([0, Attr.finalize]));
      else if (choice < 19 && !resized.has(slot)) step("f", slot, pick([Form.start, Form.base, Form.middle]));
      else if (below(4) === 0) step("x", 0);
    }
    steps.push(`c ${pick([0, 0, 0, 1, 1, 2])}`);
  }
  return steps.join(" ");
}
