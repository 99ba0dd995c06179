export const VAULT_ROUTES = {}
