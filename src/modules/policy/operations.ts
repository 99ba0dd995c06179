export const POLICY_OPERATIONS = {}
