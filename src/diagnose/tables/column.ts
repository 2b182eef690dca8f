/** A typed array of unsigned words that grows as it is filled. */
export class Column {
  values = new Uint32Array(1024);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) {
      const larger = new Uint32Array(2 * this.length);
      larger.set(this.values);
      this.values = larger;
    }
    this.values[this.length++] = value;
  }

  get filled(): Uint32Array {
    return this.values.subarray(0, this.length);
  }
}

/** Lists of numbers, end to end: list `i` is `items` from `first[i]` up to `first[i + 1]`. */
export interface Lists {
  first: Uint32Array;
  items: Uint32Array;
}

/** For each key below `count`, the indices at which `keys` has it, in order. Other keys are left out. */
export function indicesByKey(keys: Uint32Array, count: number): Lists {
  const first = new Uint32Array(count + 1);
  for (let index = 0; index < keys.length; index++) if (keys[index] < count) first[keys[index]]++;
  for (let key = 1; key <= count; key++) first[key] += first[key - 1];
  const items = new Uint32Array(first[count]);
  for (let index = keys.length - 1; index >= 0; index--) {
    if (keys[index] < count) items[--first[keys[index]]] = index;
  }
  return { first, items };
}

/** The `count` candidates of greatest weight, greatest first. Among equals, the earlier comes first. */
export function heaviest(
  candidates: Iterable<number>,
  weightOf: (candidate: number) => number,
  count: number,
): number[] {
  const best: number[] = [];
  for (const candidate of candidates) {
    const weight = weightOf(candidate);
    let place = best.length;
    while (place > 0 && weightOf(best[place - 1]) < weight) place--;
    if (place === count) continue;
    best.splice(place, 0, candidate);
    if (best.length > count) best.pop();
  }
  return best;
}
