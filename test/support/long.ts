/** Whether this is `npm run test:long`. A test that only runs then is not declared otherwise: CI allows no skip. */
export const LONG = Boolean(process.env.GCEMU_LONG);
