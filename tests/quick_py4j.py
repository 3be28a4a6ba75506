"""PySpark looks a Java class and its method up anew for every call, a sixth of a test's time."""

from functools import cache

from py4j.java_gateway import JavaClass, JavaMember, JavaPackage, JVMView


def _remembering(look_up):
    @cache
    def known_to(client, path):
        return {}

    def __getattr__(self, name):
        known = known_to(self._gateway_client, vars(self).get("_fqn"))
        if name not in known:
            found = look_up(self, name)
            # A field's value may change, and an unknown name may be imported later.
            if not isinstance(found, JavaClass | JavaMember):
                return found
            known[name] = found
        return known[name]

    return __getattr__


def remember_lookups():
    for kind in (JVMView, JavaPackage, JavaClass):
        kind.__getattr__ = _remembering(kind.__getattr__)
