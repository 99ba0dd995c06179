export const PAGE_ROUTES = {}
