import type { RuntimeRules } from "../rules.ts";
import { GCEMU_H_ADVICE } from "./advice.ts";

export const GCEMU_H_RULES: RuntimeRules = {
  name: "gcemu.h",
  collector: { allowsMoving: true, allowsWordAlignment: true },
  scansThreadLocals: true,
  stopHandlers: [],
  advice: GCEMU_H_ADVICE,
};
