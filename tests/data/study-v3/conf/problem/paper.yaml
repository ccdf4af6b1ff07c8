# The paper's problem has no rule beyond those in the rest of conf/.
