import { PAGE_SIZE } from "../../../emu/memory/pages.ts";
import type { RuntimeRules } from "../rules.ts";
import { BOEHM_ADVICE } from "./advice.ts";

export const BOEHM_RULES: RuntimeRules = {
  name: "Boehm",
  collector: {
    // Only typed allocations have a layout, and the real collector is precise for those too.
    // Its sizes are in steps of 8 bytes, and each is given the nearest bin.
    defaults: { conservative: false, fork: false, size_classes: "fine" },
    required: { type_info: "outside" },
    // NO_INTERIOR stands for ignore_off_page.
    noInteriorReach: PAGE_SIZE - 1,
  },
  scansThreadLocals: false,
  stopHandlers: ["GC_suspend_handler", "GC_restart_handler"],
  library: { sources: /(^|\/)gc\/gc\w*\.h$/, functions: /^GC_/ },
  advice: BOEHM_ADVICE,
};
