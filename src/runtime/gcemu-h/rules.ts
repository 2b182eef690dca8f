import type { RuntimeRules } from "../rules.ts";
import { GCEMU_H_ADVICE } from "./advice.ts";

export const GCEMU_H_RULES: RuntimeRules = {
  name: "gcemu.h",
  collector: { allowsMoving: true, allowsWordAlignment: true },
  scansThreadLocals: true,
  stopHandlers: [],
  library: { sources: /(^|\/)gcemu\.h$/, functions: /^gc_/ },
  advice: GCEMU_H_ADVICE,
};
