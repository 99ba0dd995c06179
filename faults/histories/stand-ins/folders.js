// Stands in for the careful walk to a managed file's folder. No history puts a symbolic link in the way.

export const canonicalPath = async (path) => path

export const openFolder = async (path) => ({ entry: (name) => `${path}/${name}`, close: async () => {} })

export const linkInTheWay = (path) => new Error(`${path} is a symbolic link`)
