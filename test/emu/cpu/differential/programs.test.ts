// Random programs find what single instructions cannot: the errors of lazy flags and cached registers.

import { describe, expect, test } from "vitest";
import { Reg } from "../../../../emu/cpu/registers.ts";
import { Flag } from "../../../../emu/cpu/wasm/flags.ts";
import { Random } from "../../../../emu/random.ts";
import { LONG } from "../../../support/long.ts";
import { lacks } from "../../../support/tools.ts";
import { pick } from "../x87/values.ts";
import { type Case, SEED, useHarness } from "./harness.ts";
import { FORMS } from "./instruction.ts";
import { randomTrial } from "./operands.ts";
import { Program, STACK } from "./program.ts";

const [BATCHES, PROGRAMS, STATES] = LONG ? [25, 100, 10] : [1, 80, 4];

const named = (pattern: RegExp) => FORMS.filter(({ row }) => pattern.test(row.mnemonic));
const VECTOR = FORMS.filter(({ operands }) => operands.some(({ kind }) => kind === "xmm" || kind === "mmx"));
const MIXES = {
  "integer instructions": FORMS.filter((form) => !VECTOR.includes(form)),
  "instructions that set and use flags": named(
    /^(ad[cd]|sbb|sub|cmp|test|inc|dec|neg|s[ah][lr]|r[oc][lr]|bt|set.*|cmov.*|.ahf|cmc)$/,
  ),
  "vector instructions": [...VECTOR, ...named(/^(cmp|lea|adc|set.|cmov.)$/)],
};

describe.skipIf(lacks("gcc", "unicorn")).each(Object.entries(MIXES))("programs of %s", (mix, forms) => {
  // Above zero, the translator leaves out the paths that it has not seen taken.
  const compare = useHarness([0, 0, 1, 3]);

  test.each(Array.from({ length: BATCHES }, (_, batch) => batch))(
    "agree with the references (%i)",
    (batch) => {
      const random = new Random(SEED, `${mix} ${batch}`);
      const cases = Array.from({ length: PROGRAMS }, () => {
        const { bytes, instructions, undefinedAt } = new Program(random, forms);
        return Array.from({ length: STATES }, (): Case => {
          const contents = forms.includes(VECTOR[0])
            ? pick(random, ["singles", "doubles"] as const)
            : "integers";
          const trial = randomTrial(random, Uint8Array.from(bytes), contents);
          trial.general[Reg.esp] = STACK;
          return { trial, instructions, undefinedFlags: (eip) => undefinedAt.get(eip) ?? Flag.Arithmetic };
        });
      });
      expect(compare(cases.flat(), random)).toBe("");
    },
  );
});
