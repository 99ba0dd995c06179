export const BOX_ROUTES = {}
