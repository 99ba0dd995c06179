export const UPKEEP_ROUTES = {}
