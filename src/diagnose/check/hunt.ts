// SHIM
export { searchSeeds as huntIn } from "./seeds/seed-search.ts";
