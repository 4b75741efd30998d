<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="blowflies" name="Nicholson's blowflies, with a weekly cull">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>The deterministic view, from predlang 0.1.0.</p>
        <p>Time is in day.</p>
      </body>
    </notes>
    <listOfCompartments>
      <compartment id="habitat" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="N" name="adults" compartment="habitat" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" initialAmount="100">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>Range: 0 to inf.</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="P" name="highest egg production" constant="true" value="8">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>Unit: 1/day.</p>
          </body>
        </notes>
      </parameter>
      <parameter id="N0" name="population that lays the most eggs" constant="true" value="1000" />
      <parameter id="delta" name="adult death rate" constant="true" value="0.175">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>Unit: 1/day.</p>
          </body>
        </notes>
      </parameter>
      <parameter id="tau" name="egg-to-adult time" constant="true" value="15">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>Unit: day.</p>
          </body>
        </notes>
      </parameter>
      <parameter id="cull" name="share of adults removed each week" constant="true" value="0">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>Range: 0 to 1.</p>
          </body>
        </notes>
      </parameter>
      <parameter id="eggs" constant="false" />
    </listOfParameters>
    <listOfRules>
      <rateRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus />
            <apply>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">delay</csymbol>
              <ci>eggs</ci>
              <ci>tau</ci>
            </apply>
            <apply>
              <times />
              <ci>N</ci>
              <ci>delta</ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="eggs">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>N</ci>
            <ci>P</ci>
            <apply>
              <exp />
              <apply>
                <divide />
                <apply>
                  <minus />
                  <ci>N</ci>
                </apply>
                <ci>N0</ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
  </model>
</sbml>
